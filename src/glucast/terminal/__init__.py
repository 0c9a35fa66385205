"""What commands print: plain text, and charts."""
