#include "../common/polybench.h"

KERNEL shortest_paths(long n, long d[restrict n][n]) {
  for (long k = 0; k < n; k++)
    for (long i = 0; i < n; i++) {
      long to_k = d[i][k]; /* Read once, or the inner loop cannot be vectorised. */
      for (long j = 0; j < n; j++) d[i][j] = d[i][j] < to_k + d[k][j] ? d[i][j] : to_k + d[k][j];
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  long (*d)[n] = malloc(sizeof(long[n][n]));
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) d[i][j] = 1 + scatter(3, i + 1, j + 1);
  shortest_paths(n, d);
  report(integer_checksum(n, d));
}
