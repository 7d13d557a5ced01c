"""What people look at: the verdict, the plots and the HTML report."""
