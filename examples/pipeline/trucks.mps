* The cheapest fleet that carries 47 tonnes and 130 cubic metres.
NAME          trucks
ROWS
 N  cost
 G  tonnes
 G  volume
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    van       cost               110   tonnes               3
    van       volume              14
    lorry     cost               290   tonnes              11
    lorry     volume              26
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       tonnes              47   volume             130
BOUNDS
 UP BND       van                 20
 UP BND       lorry               10
ENDATA
