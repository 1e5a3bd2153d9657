#include <complex.h>
#include <stdio.h>

double weigh(int count, long large, float small, double x) { return count * large + small * x; }
int negative(void) { return -5; }
void greet(const char *name) { printf("hello %s\n", name); }
void number(int *cells, int rows, int columns, float *half) {
  for (int at = 0; at < rows * columns; at++) cells[at] -= at;
  *half /= 2;
}
double complex turn(double complex z) { return z * I; }
