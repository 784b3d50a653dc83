"""Selection, fitting, evaluation and export. The daemon never imports this."""
