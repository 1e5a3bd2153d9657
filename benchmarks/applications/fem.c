/* Nonlinear heat conduction by linear finite elements on a distorted triangular mesh. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct { double x, y; } Point;

int main(int argc, char **argv) {
  long m = atol(argv[1]), steps = atol(argv[2]), nodes = (m + 1) * (m + 1), elements = 2 * m * m;
  Point *node = malloc(nodes * sizeof *node);
  long(*mesh)[3] = malloc(elements * sizeof *mesh);
  double *t = malloc(nodes * sizeof *t), *residual = calloc(nodes, sizeof *residual), total = 0;
  for (long k = 0; k < nodes; k++) {
    long i = k / (m + 1), j = k % (m + 1);
    node[k] = (Point){j + 0.2 * sin(3 * i + j), i + 0.2 * cos(i + 5 * j)};
    t[k] = k % 17 / 17.0;
  }
  for (long e = 0; e < elements; e++) {
    long first = e / 2 / m * (m + 1) + e / 2 % m;
    mesh[e][0] = first, mesh[e][1] = e % 2 ? first + m + 2 : first + 1, mesh[e][2] = e % 2 ? first + m + 1 : first + m + 2;
  }
  while (steps--) {
    /* Rows of triangles of one colour share no node, so no update need be atomic. */
    for (long colour = 0; colour < 2; colour++)
#pragma omp parallel for
      for (long row = colour; row < m; row += 2)
        for (long e = 2 * m * row; e < 2 * m * (row + 1); e++) {
          double b[3], c[3], local[3], mean = 0;
          for (int a = 0; a < 3; a++) {
            Point next = node[mesh[e][(a + 1) % 3]], last = node[mesh[e][(a + 2) % 3]];
            b[a] = next.y - last.y, c[a] = last.x - next.x;
            mean += local[a] = t[mesh[e][a]];
          }
          mean /= 3;
          double area = 0.5 * (b[0] * c[1] - b[1] * c[0]), scale = (1 + mean * mean) / (4 * area);
          for (int a = 0; a < 3; a++) {
            double flow = 0;
            for (int k = 0; k < 3; k++) flow += scale * (b[a] * b[k] + c[a] * c[k]) * local[k];
            residual[mesh[e][a]] += flow;
          }
        }
#pragma omp parallel for
    for (long k = 0; k < nodes; k++) t[k] -= 0.04 * residual[k], residual[k] = 0;
  }
  for (long k = 0; k < nodes; k++) total += t[k] * t[k];
  printf("%.17g\n", total);
}
