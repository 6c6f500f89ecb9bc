"""Reading means from a spreadsheet's export."""
