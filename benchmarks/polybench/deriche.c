#include "../common/polybench.h"

KERNEL deriche(long n, long m, double alpha, double image[restrict n][m], double causal[restrict n][m],
               double anticausal[restrict n][m]) {
  double e = exp(-alpha), gain = (1 - e) * (1 - e) / (1 + 2 * alpha * e - e * e);
  double a1 = gain, a2 = gain * e * (alpha - 1), a3 = gain * e * (alpha + 1), a4 = -gain * e * e;
  double b1 = 2 * e, b2 = -e * e;

  for (long i = 0; i < n; i++) {
    double x1 = 0, y1 = 0, y2 = 0;
    for (long j = 0; j < m; j++) {
      causal[i][j] = a1 * image[i][j] + a2 * x1 + b1 * y1 + b2 * y2;
      x1 = image[i][j], y2 = y1, y1 = causal[i][j];
    }
  }
  for (long i = 0; i < n; i++) {
    double x1 = 0, x2 = 0, y1 = 0, y2 = 0;
    for (long j = m - 1; j >= 0; j--) {
      anticausal[i][j] = a3 * x1 + a4 * x2 + b1 * y1 + b2 * y2;
      x2 = x1, x1 = image[i][j], y2 = y1, y1 = anticausal[i][j];
    }
  }
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) image[i][j] = causal[i][j] + anticausal[i][j];

  for (long j = 0; j < m; j++) {
    double x1 = 0, y1 = 0, y2 = 0;
    for (long i = 0; i < n; i++) {
      causal[i][j] = a1 * image[i][j] + a2 * x1 + b1 * y1 + b2 * y2;
      x1 = image[i][j], y2 = y1, y1 = causal[i][j];
    }
  }
  for (long j = 0; j < m; j++) {
    double x1 = 0, x2 = 0, y1 = 0, y2 = 0;
    for (long i = n - 1; i >= 0; i--) {
      anticausal[i][j] = a3 * x1 + a4 * x2 + b1 * y1 + b2 * y2;
      x2 = x1, x1 = image[i][j], y2 = y1, y1 = anticausal[i][j];
    }
  }
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) image[i][j] = causal[i][j] + anticausal[i][j];
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *image = sample_matrix(3, n, m);
  deriche(n, m, 0.25, image, zeros(n * m), zeros(n * m));
  report(matrix_checksum(n, m, image));
}
