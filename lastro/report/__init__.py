"""Self-contained HTML reports and supervisory templates. The commands are its public interface."""
