"""What is made from the notebooks: their runs, the export, README.md and the site."""
