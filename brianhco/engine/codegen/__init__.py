"""From a system and a method to blocks of abstract code."""
