"""The generalised one-time program. Over one-shot tokens it is the one-shot program."""
