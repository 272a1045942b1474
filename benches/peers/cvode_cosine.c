/* The porous medium equation from a cosine (n = 2), by driftmesh's staggered scheme, with CVODE's BDF,
 * its band solver and an analytic Jacobian. The state is the cells' widths, as in driftmesh.
 *
 * usage: cvode_cosine CELLS RTOL SECONDS     prints the best time over SECONDS of repeats, the front and u(0)
 */
#include <cvode/cvode.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunmatrix/sunmatrix_band.h>
#include <time.h>

typedef struct {
  int cells;
  double *mass, *w, *velocity; /* w = u^2 at the centres; the velocity is -w_x/2 at the nodes */
} Mesh;

/* From the parabola through w = 0 at the front and the last two centres. */
static double front_velocity(double last, double before, double w_last, double w_before) {
  double z1 = last / 2, z2 = last + before / 2;
  return (w_last * z2 / z1 - w_before * z1 / z2) / (2 * (z2 - z1));
}

static double square(double x) { return x * x; }

static int rhs(double t, N_Vector state, N_Vector rates, void *data) {
  const Mesh *mesh = data;
  const int n = mesh->cells;
  const double *restrict h = N_VGetArrayPointer(state), *restrict mass = mesh->mass;
  double *restrict out = N_VGetArrayPointer(rates), *restrict w = mesh->w, *restrict v = mesh->velocity;
  int tangled = 0;
  (void)t;
  for (int k = 0; k < n; k++) tangled |= !(h[k] > 0);
  if (tangled) return 1;
  for (int k = 0; k < n; k++) w[k] = square(mass[k] / h[k]);
  v[0] = 0;
  for (int j = 1; j < n; j++) v[j] = (w[j - 1] - w[j]) / (h[j - 1] + h[j]);
  v[n] = front_velocity(h[n - 1], h[n - 2], w[n - 1], w[n - 2]);
  for (int k = 0; k < n; k++) out[k] = v[k + 1] - v[k];
  return 0;
}

static int jacobian(double t, N_Vector state, N_Vector rates, SUNMatrix matrix, void *data, N_Vector a, N_Vector b,
                    N_Vector c) {
  const Mesh *mesh = data;
  const int n = mesh->cells;
  const double *h = N_VGetArrayPointer(state), *mass = mesh->mass;
  (void)t, (void)rates, (void)a, (void)b, (void)c;
  for (int j = 1; j < n; j++) {
    double left = square(mass[j - 1] / h[j - 1]), right = square(mass[j] / h[j]), span = h[j - 1] + h[j];
    double v = (left - right) / span;
    double by_left = (-2 * left / h[j - 1] - v) / span, by_right = (2 * right / h[j] - v) / span;
    SM_ELEMENT_B(matrix, j - 1, j - 1) += by_left;
    SM_ELEMENT_B(matrix, j - 1, j) += by_right;
    SM_ELEMENT_B(matrix, j, j - 1) -= by_left;
    SM_ELEMENT_B(matrix, j, j) -= by_right;
  }
  /* The front's two entries come from differences. */
  double v[3];
  for (int k = 0; k < 3; k++) {
    double last = h[n - 1] * (1 + 1e-7 * (k == 1)), before = h[n - 2] * (1 + 1e-7 * (k == 2));
    v[k] = front_velocity(last, before, square(mass[n - 1] / last), square(mass[n - 2] / before));
  }
  SM_ELEMENT_B(matrix, n - 1, n - 1) += (v[1] - v[0]) / (1e-7 * h[n - 1]);
  SM_ELEMENT_B(matrix, n - 1, n - 2) += (v[2] - v[0]) / (1e-7 * h[n - 2]);
  return 0;
}

/* Returns whether it reached t = 1. */
static int solve(SUNContext context, int n, double rtol, double *front, double *centre) {
  double *storage = malloc((3 * n + 1) * sizeof(double)), t;
  Mesh mesh = {n, storage, storage + n, storage + 2 * n};
  N_Vector state = N_VNew_Serial(n, context);
  double *h = N_VGetArrayPointer(state);
  for (int k = 0; k < n; k++) {
    h[k] = 1.0 / n;
    mesh.mass[k] = h[k] * sqrt(cos(M_PI * (k + 0.5) / (2 * n)));
  }
  void *cvode = CVodeCreate(CV_BDF, context);
  SUNMatrix matrix = SUNBandMatrix(n, 1, 1, context);
  SUNLinearSolver solver = SUNLinSol_Band(state, matrix, context);
  CVodeInit(cvode, rhs, 0.0, state);
  CVodeSetUserData(cvode, &mesh);
  CVodeSStolerances(cvode, rtol, 1e-6 * rtol / n);
  CVodeSetLinearSolver(cvode, solver, matrix);
  CVodeSetJacFn(cvode, jacobian);
  CVodeSetMaxNumSteps(cvode, 100000);
  CVodeSetStopTime(cvode, 1.0);
  int flag = CVode(cvode, 1.0, state, &t, CV_NORMAL);

  *front = 0;
  for (int k = 0; k < n; k++) *front += h[k];
  *centre = sqrt((9 * square(mesh.mass[0] / h[0]) - square(mesh.mass[1] / h[1])) / 8);
  CVodeFree(&cvode);
  SUNLinSolFree(solver);
  SUNMatDestroy(matrix);
  N_VDestroy(state);
  free(storage);
  return flag >= 0;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int argc, char **argv) {
  SUNContext context;
  if (argc != 4 || atoi(argv[1]) < 4 || SUNContext_Create(0, &context)) return 2;
  double best = INFINITY, started = now(), front, centre;
  do {
    double lap = now();
    if (!solve(context, atoi(argv[1]), atof(argv[2]), &front, &centre)) return 1;
    best = fmin(best, now() - lap);
  } while (now() - started < atof(argv[3]));
  printf("%.17g %.17g %.17g\n", best, front, centre);
  SUNContext_Free(&context);
  return 0;
}
