"""The formats of workbooks. Each gives a sheet's cells, with percent formats, errors and formulas seen to."""
