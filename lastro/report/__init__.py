"""Self-contained HTML reports and supervisory templates."""
