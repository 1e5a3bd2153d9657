#pragma once
#define CELLS 4
type Row = [1 .. CELLS] integer;
external Row totals;
external integer calls;
let tally = proc (integer cell, amount) : external tally;
