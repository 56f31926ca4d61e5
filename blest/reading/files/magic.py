"""How each format's files start, as regular expressions. Knowing them imports no reader."""

PARQUET = rb"PAR1(.{0,15}[\x00-\x08\x0e-\x1f]|\Z)"  # text may start with a column named PAR1
NPY = rb"\x93NUMPY"
NPZ = rb"PK\x03\x04.{26}[^\0]{1,400}?\.npy"  # a zip archive whose first member is an array
ARROW_FILE = rb"ARROW1(\0\0|\0?\Z)"
ARROW_STREAM = rb"\xff{4}...\0"
BYTE_ORDER_MARK = rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?"
JSON = BYTE_ORDER_MARK + rb'[\s\0]*(\[[\s\0]*)?\{[\s\0]*"[^"\n]*"[\s\0]*:'  # UTF-16 has zeros
