#include "../common/polybench.h"

/* One thread: the inner loops are too short to repay a parallel region each. */
KERNEL durbin(long n, double *restrict r, double *y, double *z) {
  double alpha = -r[0], beta = 1;
  y[0] = alpha;
  for (long k = 1; k < n; k++) {
    beta *= 1 - alpha * alpha;
    double s = 0;
#pragma omp simd reduction(+ : s)
    for (long i = 0; i < k; i++) s += r[k - 1 - i] * y[i];
    alpha = -(r[k] + s) / beta;
#pragma omp simd
    for (long i = 0; i < k; i++) z[i] = y[i] + alpha * y[k - 1 - i];
    z[k] = alpha;
    double *spare = y;
    y = z;
    z = spare;
  }
  return vector_checksum(n, y);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *r = zeros(n);
  for (long i = 0; i < n; i++) r[i] = 0.5 / (i + 2);
  MEASURE(durbin(n, r, zeros(n), zeros(n)), IN_ID(n, r, n));
}
