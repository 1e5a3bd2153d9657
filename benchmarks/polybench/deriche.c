#include "../common/polybench.h"

enum { STRIP = 512 };

KERNEL deriche(long n, long m, double alpha, double image[restrict n][m], double rows[restrict n][m]) {
  double e = exp(-alpha), gain = (1 - e) * (1 - e) / (1 + 2 * alpha * e - e * e);
  double a1 = gain, a2 = gain * e * (alpha - 1), a3 = gain * e * (alpha + 1), a4 = -gain * e * e;
  double b1 = 2 * e, b2 = -e * e;

#pragma omp parallel for
  for (long i = 0; i < n; i++) {
    double x1 = 0, x2 = 0, y1 = 0, y2 = 0;
    for (long j = 0; j < m; j++) {
      double y = a1 * image[i][j] + a2 * x1 + b2 * y2 + b1 * y1;
      rows[i][j] = y;
      x1 = image[i][j], y2 = y1, y1 = y;
    }
    x1 = y1 = y2 = 0;
    for (long j = m - 1; j >= 0; j--) {
      double y = a3 * x1 + a4 * x2 + b2 * y2 + b1 * y1;
      rows[i][j] += y;
      x2 = x1, x1 = image[i][j], y2 = y1, y1 = y;
    }
  }

  /* The columns of a strip advance together, so that memory is read along the rows. */
#pragma omp parallel for
  for (long left = 0; left < m; left += STRIP) {
    long width = m - left < STRIP ? m - left : STRIP;
    double x1[STRIP] = {0}, x2[STRIP] = {0}, y1[STRIP] = {0}, y2[STRIP] = {0};
    for (long i = 0; i < n; i++)
      for (long j = 0; j < width; j++) {
        double x = rows[i][left + j], y = a1 * x + a2 * x1[j] + b2 * y2[j] + b1 * y1[j];
        image[i][left + j] = y;
        x1[j] = x, y2[j] = y1[j], y1[j] = y;
      }
    for (long j = 0; j < width; j++) x1[j] = y1[j] = y2[j] = 0;
    for (long i = n - 1; i >= 0; i--)
      for (long j = 0; j < width; j++) {
        double y = a3 * x1[j] + a4 * x2[j] + b2 * y2[j] + b1 * y1[j];
        image[i][left + j] += y;
        x2[j] = x1[j], x1[j] = rows[i][left + j], y2[j] = y1[j], y1[j] = y;
      }
  }
  return matrix_checksum(n, m, image);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), m = atol(argv[2]);
  void *image = sample_matrix(3, n, m);
  MEASURE(deriche(n, m, 0.25, image, zeros(n * m)), IN_ID(n, m, image, n, m));
}
