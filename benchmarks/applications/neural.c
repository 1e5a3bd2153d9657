/* Trains a classifier with one hidden layer by gradient descent on mini-batches, and gives its last loss. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { CLASSES = 10, SAMPLES = 1024 };

static double noise(long k) { return (k * k * 7919 + k * 104729) % 10007 / 10007.0 - 0.5; }

/* Of the sample at an index from 0, as an index from 0. */
static long label(long sample) { return (sample + 1) % CLASSES; }

int main(int argc, char **argv) {
  long inputs = atol(argv[1]), hidden = atol(argv[2]), batch = atol(argv[3]), steps = atol(argv[4]);
  double (*restrict data)[inputs] = malloc(SAMPLES * sizeof *data), (*restrict inner)[hidden] = malloc(inputs * sizeof *inner);
  double (*restrict outer)[CLASSES] = malloc(hidden * sizeof *outer), *restrict bias = calloc(hidden, sizeof *bias);
  double (*restrict active)[hidden] = malloc(batch * sizeof *active), (*restrict blame)[hidden] = malloc(batch * sizeof *blame);
  double (*restrict miss)[CLASSES] = malloc(batch * sizeof *miss), rate = 0.1 / batch, loss = 0;
  for (long s = 0; s < SAMPLES; s++)
    for (long i = 0; i < inputs; i++) data[s][i] = noise((s + 1) * inputs + i + 1) + 0.3 * noise((label(s) + 1) * (i + 1));
  for (long h = 0; h < hidden; h++) {
    for (long i = 0; i < inputs; i++) inner[i][h] = 0.2 * noise(3 + (i + 1) * hidden + h + 1);
    for (long c = 0; c < CLASSES; c++) outer[h][c] = 0.2 * noise(7 + (h + 1) * CLASSES + c + 1);
  }
  for (long t = 1; t <= steps; t++) {
    long skipped = t * batch % (SAMPLES - batch);
    loss = 0;
#pragma omp parallel for reduction(+ : loss)
    for (long b = 0; b < batch; b++) {
      double sums[hidden], odds[CLASSES] = {0}, total = 0;
      for (long h = 0; h < hidden; h++) sums[h] = bias[h];
      for (long i = 0; i < inputs; i++)
        for (long h = 0; h < hidden; h++) sums[h] += data[skipped + b][i] * inner[i][h];
      for (long h = 0; h < hidden; h++) active[b][h] = 1 / (1 + exp(-sums[h]));
      for (long h = 0; h < hidden; h++)
        for (long c = 0; c < CLASSES; c++) odds[c] += active[b][h] * outer[h][c];
      for (long c = 0; c < CLASSES; c++) total += odds[c] = exp(odds[c]);
      for (long c = 0; c < CLASSES; c++) miss[b][c] = odds[c] / total - (c == label(skipped + b));
      loss += log(total / odds[label(skipped + b)]);
      for (long h = 0; h < hidden; h++) {
        double s = 0;
        for (long c = 0; c < CLASSES; c++) s += miss[b][c] * outer[h][c];
        blame[b][h] = active[b][h] * (1 - active[b][h]) * s;
      }
    }
#pragma omp parallel
    {
#pragma omp for nowait
      for (long i = 0; i < inputs; i++)
        for (long b = 0; b < batch; b++)
          for (long h = 0; h < hidden; h++) inner[i][h] -= rate * data[skipped + b][i] * blame[b][h];
#pragma omp for
      for (long h = 0; h < hidden; h++)
        for (long b = 0; b < batch; b++) {
          bias[h] -= rate * blame[b][h];
          for (long c = 0; c < CLASSES; c++) outer[h][c] -= rate * active[b][h] * miss[b][c];
        }
    }
  }
  printf("%.17g\n", loss);
}
