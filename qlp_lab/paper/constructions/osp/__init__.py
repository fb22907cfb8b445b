"""The one-shot program: the one-time program's compiler, over tokens that anyone can make."""
