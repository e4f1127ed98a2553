"""The supervisory templates (quantitative reporting templates): their cells, checks and workbook."""
