"""Tables, plots, pages, drawings, and the words on the screen."""
