"""What the user asks for: settings and molecules, read and checked."""
