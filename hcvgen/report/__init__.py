"""What hcvgen shows to people: terminal text, Markdown, LaTeX, HTML, JSON and plots.

- `document` is the one model of a document, and `text`, `markdown`, `latex` and `html` render it.
- `model`, `derivation`, `audit`, `outcomes` and `counterparts` turn results into its blocks.
- `dossier` computes a model's report and `whole` puts it together; `reproduction` does so for every bundled spec.
- `runs`, `comparison` and `sampling` write terminal text directly, with no document.
"""
