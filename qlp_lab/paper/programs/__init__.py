"""What gets protected: randomised functions, RAM programs and policies. Plain Python only."""
