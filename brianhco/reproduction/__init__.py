"""Run the papers' scripts, gather their checks and write the report."""
