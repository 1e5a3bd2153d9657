#include "../common/polybench.h"

KERNEL durbin(long n, double r[restrict n], double y[restrict n], double z[restrict n]) {
  double alpha = -r[0], beta = 1;
  y[0] = alpha;
  for (long k = 1; k < n; k++) {
    beta *= 1 - alpha * alpha;
    double s = 0;
    for (long i = 0; i < k; i++) s += r[k - 1 - i] * y[i];
    alpha = -(r[k] + s) / beta;
    for (long i = 0; i < k; i++) z[i] = y[i] + alpha * y[k - 1 - i];
    for (long i = 0; i < k; i++) y[i] = z[i];
    y[k] = alpha;
  }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  double *r = zeros(n), *y = zeros(n);
  for (long i = 0; i < n; i++) r[i] = 0.5 / (i + 2);
  durbin(n, r, y, zeros(n));
  report(vector_checksum(n, y));
}
