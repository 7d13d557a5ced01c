"""What is drawn with Matplotlib."""
