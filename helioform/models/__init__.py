"""What is simulated: the language, the parts, and the library's collectors and systems."""
