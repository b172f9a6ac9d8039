"""CSV files, Excel workbooks and DataFrames, in any layout."""
