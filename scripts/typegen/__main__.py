from . import files

for path, text in files().items():
    # An untouched file is not compiled again.
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
