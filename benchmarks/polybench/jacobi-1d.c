#include "../common/polybench.h"

KERNEL jacobi(long n, long steps, double u[restrict n], double v[restrict n]) {
  for (long t = 0; t < steps; t++) {
    for (long i = 1; i < n - 1; i++) v[i] = 0.33333 * (u[i - 1] + u[i] + u[i + 1]);
    for (long i = 1; i < n - 1; i++) u[i] = 0.33333 * (v[i - 1] + v[i] + v[i + 1]);
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  double *u = sample_vector(3, n);
  jacobi(n, steps, u, sample_vector(3, n));
  report(vector_checksum(n, u));
}
