#include "../common/polybench.h"

/* Every loop carries a dependence, so none takes a pragma. The cell just written is added last. */
KERNEL seidel(long n, long steps, double u[restrict n][n]) {
  for (long t = 0; t < steps; t++)
    for (long i = 1; i < n - 1; i++)
      for (long j = 1; j < n - 1; j++) {
        double others = u[i - 1][j - 1] + u[i - 1][j] + u[i - 1][j + 1] + u[i][j] + u[i][j + 1] +
                        u[i + 1][j - 1] + u[i + 1][j] + u[i + 1][j + 1];
        u[i][j] = (others + u[i][j - 1]) * (1.0 / 9);
      }
  return matrix_checksum(n, n, u);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]), steps = atol(argv[2]);
  void *u = sample_matrix(3, n, n);
  MEASURE(seidel(n, steps, u), IN_ID(n, steps, u, n, n));
}
