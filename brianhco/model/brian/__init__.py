"""Brian2's own objects, in and out."""
