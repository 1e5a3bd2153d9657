/* The Allen-Cahn equation on a square by Chebyshev collocation, with fourth-order Runge-Kutta steps. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double *square(long size) { return calloc(size * size, sizeof(double)); }

/* The rows and columns at the edges of `out` stay zero. */
static void rate(long size, const double *restrict second, const double *restrict transposed, const double *restrict u,
                 double *restrict out) {
#pragma omp parallel for
  for (long i = 1; i < size - 1; i++) {
    double row[size];
    for (long j = 0; j < size; j++) row[j] = 0;
    for (long k = 0; k < size; k++)
      for (long j = 0; j < size; j++)
        row[j] += second[i * size + k] * u[k * size + j] + u[i * size + k] * transposed[k * size + j];
    for (long j = 1; j < size - 1; j++) {
      double value = u[i * size + j];
      out[i * size + j] = 0.001 * row[j] + value - value * value * value;
    }
  }
}

static void ahead(long count, const double *restrict u, double step, const double *restrict k, double *restrict out) {
  for (long p = 0; p < count; p++) out[p] = u[p] + step * k[p];
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]), size = n + 1, count = size * size;
  double *first = square(size), *second = square(size), *transposed = square(size), *u = square(size), *v = square(size);
  double *k1 = square(size), *k2 = square(size), *k3 = square(size), *k4 = square(size);
  double point[size], weight[size], dt = 0.0002, total = 0;
  for (long i = 0; i <= n; i++) point[i] = cos(M_PI * i / n), weight[i] = (i == 0 || i == n ? 2 : 1) * (i % 2 ? -1 : 1);
  for (long i = 0; i <= n; i++)
    for (long j = 0; j <= n; j++) {
      if (i != j) first[i * size + i] -= first[i * size + j] = weight[i] / (weight[j] * (point[i] - point[j]));
      u[i * size + j] = sin(M_PI * point[i]) * sin(2 * M_PI * point[j]);
    }
  for (long i = 0; i <= n; i++)
    for (long j = 0; j <= n; j++) {
      for (long k = 0; k <= n; k++) second[i * size + j] += first[i * size + k] * first[k * size + j];
      transposed[j * size + i] = second[i * size + j];
    }
  while (steps--) {
    rate(size, second, transposed, u, k1);
    ahead(count, u, 0.5 * dt, k1, v), rate(size, second, transposed, v, k2);
    ahead(count, u, 0.5 * dt, k2, v), rate(size, second, transposed, v, k3);
    ahead(count, u, dt, k3, v), rate(size, second, transposed, v, k4);
    for (long p = 0; p < count; p++) u[p] += dt / 6 * (k1[p] + 2 * k2[p] + 2 * k3[p] + k4[p]);
  }
  for (long p = 0; p < count; p++) total += u[p] * u[p];
  printf("%.17g\n", total);
}
