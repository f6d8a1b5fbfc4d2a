"""What hcvgen shows to people: terminal text, LaTeX, Markdown and JSON."""
