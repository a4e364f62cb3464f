"""The run folder, and every record that one stage hands to another."""
