"""Study files and tables in; results, plots and reports out."""
