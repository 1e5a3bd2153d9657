#include "../common/polybench.h"

static void sweep(long n, double u[restrict n], double v[restrict n]) {
#pragma omp parallel for simd
  for (long i = 1; i < n - 1; i++) v[i] = 0.33333 * (u[i - 1] + u[i] + u[i + 1]);
}

KERNEL jacobi(long n, long steps, double u[restrict n], double v[restrict n]) {
  memcpy(v, u, sizeof(double[n]));
  for (long t = 0; t < steps; t++) {
    sweep(n, u, v);
    sweep(n, v, u);
  }
  return vector_checksum(n, u);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_vector(3, n);
  MEASURE(jacobi(n, steps, u, zeros(n)), IN_ID(n, steps, u, n));
}
