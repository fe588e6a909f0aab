"""One night through some services: finding them, the plan, numbered streams and the pipeline."""
