"""RAM programs in the ideal world: the LEQ oracle, and the hybrid oracle that it simulates."""
