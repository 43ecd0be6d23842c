"""Makes tags of a spreadsheet that has a row for each part."""
