"""Reading turns files and tables into checked batches of rows.

`inputs` opens each input. `schema` decides from its header and first rows what each column is for,
and gives a `Layout`. A reader in text/ or typed/ cuts the input into `Cells` by that layout, and
`convert` turns those into a `Batch`.
"""
