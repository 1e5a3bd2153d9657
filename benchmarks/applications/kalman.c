/* A bank of Kalman filters that track targets in a plane, each with four states and two measurements. */
#include <stdio.h>
#include <stdlib.h>

/* out = a b, or a times the transpose of b. */
static inline void times(int rows, int inner, int columns, const double *a, const double *b, int transposed, double *restrict out) {
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < columns; j++) {
      double s = 0;
      for (int k = 0; k < inner; k++) s += a[i * inner + k] * b[transposed ? j * inner + k : k * columns + j];
      out[i * columns + j] = s;
    }
}

static double track(long steps, long target) {
  double dt = 0.1 + 0.001 * (target % 50), tilt = 0.01 * (target % 7), total = 0;
  double motion[16], sensor[8], mean[4] = {0}, covariance[16];
  for (int i = 0; i < 4; i++)
    for (int j = 0; j < 4; j++) {
      motion[4 * i + j] = i == j ? 1 : j == i + 2 ? dt : 0;
      covariance[4 * i + j] = i == j;
      if (i < 2) sensor[4 * i + j] = i == j ? 1 : tilt;
    }
  for (long t = 1; t <= steps; t++) {
    double ahead[4], product[16], cross[8], spread[4], gain[8], seen[8], surprise[2], shift[4];
    times(4, 4, 1, motion, mean, 0, ahead);
    times(4, 4, 4, motion, covariance, 0, product);
    times(4, 4, 4, product, motion, 1, covariance);
    for (int i = 0; i < 4; i++) covariance[5 * i] += 0.01;

    times(4, 4, 2, covariance, sensor, 1, cross);
    times(2, 4, 2, sensor, cross, 0, spread);
    spread[0] += 0.5, spread[3] += 0.5;
    double d = 1 / (spread[0] * spread[3] - spread[1] * spread[2]);
    double inverse[4] = {d * spread[3], -d * spread[1], -d * spread[2], d * spread[0]};
    times(4, 2, 2, cross, inverse, 0, gain);
    times(2, 4, 1, sensor, ahead, 0, surprise);
    for (long i = 1; i <= 2; i++) surprise[i - 1] = dt * (i * t) + 0.1 * ((t * i + target) % 11) - surprise[i - 1];
    times(4, 2, 1, gain, surprise, 0, shift);
    for (int i = 0; i < 4; i++) mean[i] = ahead[i] + shift[i];
    times(2, 4, 4, sensor, covariance, 0, seen);
    times(4, 2, 4, gain, seen, 0, product);
    for (int p = 0; p < 16; p++) covariance[p] -= product[p];
  }
  for (int i = 0; i < 4; i++) total += mean[i] + covariance[5 * i];
  return total;
}

int main(int argc, char **argv) {
  long targets = atol(argv[1]), steps = atol(argv[2]);
  double total = 0;
#pragma omp parallel for reduction(+ : total)
  for (long target = 1; target <= targets; target++) total += track(steps, target);
  printf("%.17g\n", total);
}
