NAME          SEED
OBJSENSE
    MAX
OBJNAME GAIN
ROWS
 N  GAIN
 L  ROW 1
 E  R2
 G  R3
COLUMNS
    M         'MARKER'                 'INTORG'
    X         GAIN               1.5   ROW 1               2.
              R2                 3D1   $ comment
    M         'MARKER'                 'INTEND'
    Y R3 1 R2 -1
RHS
    B         ROW 1                4   GAIN                 7
RANGES
    R R2 -2 R3 1e30
BOUNDS
 UP B         X                   -9
 MI B Y
 FX B Y 2
 BV B X
ENDATA
