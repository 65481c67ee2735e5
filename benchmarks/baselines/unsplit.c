/* The unsplit baseline: PETSc's TS on a DMDA, with parsplit's discretization, on one rank.
 *
 *   du/dt = div(alpha |grad u|^(p-2) grad u) + power exp(-sharp |x - c(t)|^2)   on [-half_width, half_width]^DIM
 *
 * c(t) = radius (cos 2 pi t, sin 2 pi t, 0), and u = 0 at the start and on the walls.
 * DIM (2 or 3) and EXPONENT (p, 2 or 4) are fixed at compile time so that the stencil unrolls and vectorizes.
 * Every choice of method is a PETSc option; -explicit hands TS a right-hand side in place of a residual.
 */
#include <petscdmda.h>
#include <petscts.h>

#if (DIM != 2 && DIM != 3) || (EXPONENT != 2 && EXPONENT != 4)
#error "Compile with -DDIM=2 or 3, and -DEXPONENT=2 or 4"
#endif

#define UNROLL _Pragma("GCC unroll 27")
#define EACH_AXIS(d) UNROLL for (int d = 0; d < DIM; d++)
#define EACH_SIDE(s) UNROLL for (int s = -1; s <= 1; s += 2)

/* A node's neighbourhood is numbered in base 3, x fastest, which is also the order of a matrix row. */
enum { SLOTS = DIM == 2 ? 9 : 27, CENTRE = SLOTS / 2 };
static const int SLOT_STRIDE[3] = {1, 3, 9};

typedef struct {
  PetscInt n; /* nodes per axis */
  double   alpha, power, sharp, radius, half_width;
  double   spacing, scale; /* scale = alpha / spacing^p, so that the stencil works on plain differences */
  double  *bell[3];        /* the source is a product of one Gaussian per axis */
} Problem;

static inline int Shift(int slot, int axis) { return axis < DIM ? slot / SLOT_STRIDE[axis] % 3 - 1 : 0; }

/* 5 or 7 points for p = 2; 9 or 19 for p = 4. */
static inline int InStencil(int slot) {
  return abs(Shift(slot, 0)) + abs(Shift(slot, 1)) + abs(Shift(slot, 2)) <= EXPONENT / 2;
}

static inline int OnWall(PetscInt n, PetscInt i, PetscInt j, PetscInt k) {
  return i == 0 || i == n - 1 || j == 0 || j == n - 1 || (DIM == 3 && (k == 0 || k == n - 1));
}

/* |grad u|^(p-2) on the edge from *u along side s of axis d, as the mean over the cell corners that hold the
 * edge. For p = 4 that is its own square plus a quarter of the square of each edge that crosses its ends. */
static inline double Conductance(const double *u, const ptrdiff_t *stride, int d, int s) {
  if (EXPONENT == 2) return 1;
  const double *v     = u + s * stride[d];
  double        cross = 0;
  EACH_AXIS(e) if (e != d) EACH_SIDE(r) cross += PetscSqr(u[r * stride[e]] - *u) + PetscSqr(v[r * stride[e]] - *v);
  return PetscSqr(*v - *u) + cross / 4;
}

static inline double Inflow(const double *u, const ptrdiff_t *stride) {
  double sum = 0;
  EACH_AXIS(d) EACH_SIDE(s) sum += Conductance(u, stride, d, s) * (u[s * stride[d]] - *u);
  return sum;
}

/* Adds the derivative of Inflow with respect to each neighbour. */
static inline void InflowDerivative(const double *u, const ptrdiff_t *stride, double *by_slot) {
  EACH_AXIS(d) EACH_SIDE(s) {
    const double *v    = u + s * stride[d];
    const int     far  = CENTRE + s * SLOT_STRIDE[d];
    const double  rise = *v - *u, along = Conductance(u, stride, d, s) + (EXPONENT - 2) * rise * rise;
    by_slot[far] += along;
    by_slot[CENTRE] -= along;
    if (EXPONENT == 2) continue;
    EACH_AXIS(e) if (e != d) EACH_SIDE(r) {
      const double here = rise * (u[r * stride[e]] - *u) / 2, there = rise * (v[r * stride[e]] - *v) / 2;
      by_slot[CENTRE + r * SLOT_STRIDE[e]] += here;
      by_slot[CENTRE] -= here;
      by_slot[far + r * SLOT_STRIDE[e]] += there;
      by_slot[far] -= there;
    }
  }
}

static void PlaceSource(Problem *pb, double t) {
  const double centre[3] = {pb->radius * cos(2 * PETSC_PI * t), pb->radius * sin(2 * PETSC_PI * t), 0};
  for (int d = 0; d < DIM; d++)
    for (PetscInt i = 0; i < pb->n; i++) {
      const double decay = pb->sharp * PetscSqr(i * pb->spacing - pb->half_width - centre[d]);
      pb->bell[d][i]     = decay < 200 ? exp(-decay) : 0; /* products of the tails would be subnormal, and slow */
    }
}

static PetscErrorCode Rate(TS ts, PetscReal t, Vec U, Vec F, void *context) {
  Problem        *pb = context;
  const ptrdiff_t n = pb->n, stride[3] = {1, n, n * n};
  const double    scale = pb->scale, *bell = pb->bell[0], *u;
  double         *f;

  PetscFunctionBeginUser;
  PlaceSource(pb, t);
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(F, &f));
  for (ptrdiff_t k = 0; k < (DIM == 3 ? n : 1); k++)
    for (ptrdiff_t j = 0; j < n; j++) {
      const ptrdiff_t line = (k * n + j) * n;
      if (OnWall(n, 1, j, k)) {
        PetscCall(PetscArrayzero(f + line, n));
        continue;
      }
      const double height = pb->power * pb->bell[1][j] * (DIM == 3 ? pb->bell[2][k] : 1);
      f[line] = f[line + n - 1] = 0;
#pragma GCC ivdep
      for (ptrdiff_t i = 1; i < n - 1; i++) f[line + i] = height * bell[i] + scale * Inflow(u + line + i, stride);
    }
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context) {
  PetscFunctionBeginUser;
  PetscCall(Rate(ts, t, U, F, context));
  PetscCall(VecAYPX(F, -1, Udot));
  PetscFunctionReturn(0);
}

/* Writes the values in storage order, which is several times faster than MatSetValuesStencil. */
static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat J, Mat P, void *context) {
  Problem        *pb = context;
  const ptrdiff_t n = pb->n, stride[3] = {1, n, n * n};
  const double    scale = pb->scale, *u;
  double         *values, *next;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(MatSeqAIJGetArrayWrite(P, &values));
  next = values;
  for (ptrdiff_t k = 0; k < (DIM == 3 ? n : 1); k++)
    for (ptrdiff_t j = 0; j < n; j++)
      for (ptrdiff_t i = 0; i < n; i++) {
        if (OnWall(n, i, j, k)) {
          *next++ = shift;
          continue;
        }
        double    by_slot[SLOTS] = {0};
        const int beside_wall    = OnWall(n - 2, i - 1, j - 1, k - 1);
        InflowDerivative(u + (k * n + j) * n + i, stride, by_slot);
        UNROLL for (int m = 0; m < SLOTS; m++) {
          if (!InStencil(m)) continue;
          /* Zeros in the walls' columns keep the matrix symmetric. */
          const int fixed = beside_wall && OnWall(n, i + Shift(m, 0), j + Shift(m, 1), k + Shift(m, 2));
          *next++         = fixed ? 0 : (m == CENTRE ? shift : 0) - scale * by_slot[m];
        }
      }
  PetscCall(MatSeqAIJRestoreArrayWrite(P, &values));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* DMCreateMatrix would store 27 entries a row in 3D, where 19 do. */
static PetscErrorCode CreateMatrix(PetscInt n, Mat *J) {
  const PetscInt rows = n * n * (DIM == 3 ? n : 1);
  const double   zeros[SLOTS] = {0};
  PetscInt       offsets[SLOTS], columns[SLOTS], width = 0;

  PetscFunctionBeginUser;
  for (int m = 0; m < SLOTS; m++)
    if (InStencil(m)) offsets[width++] = (Shift(m, 2) * n + Shift(m, 1)) * n + Shift(m, 0);
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, rows, rows, width, NULL, J));
  for (PetscInt row = 0; row < rows; row++) {
    const int wall = OnWall(n, row % n, row / n % n, row / n / n);
    for (PetscInt m = 0; m < width; m++) columns[m] = wall ? row : row + offsets[m];
    PetscCall(MatSetValues(*J, 1, &row, wall ? 1 : width, columns, zeros, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*J, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(0);
}

static PetscErrorCode PoseImplicit(TS ts, Problem *pb) {
  Mat  J;
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(pb->n, &J));
  PetscCall(TSSetType(ts, TSTHETA));
  PetscCall(TSSetIFunction(ts, NULL, Residual, pb));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, pb));
  PetscCall(MatDestroy(&J));
  if (EXPONENT == 2) { /* One linear solve per stage, and one matrix for the run: the step must be fixed. */
    PetscCall(TSSetProblemType(ts, TS_LINEAR));
    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(SNESSetLagJacobian(snes, -2));
    PetscCall(SNESSetLagJacobianPersists(snes, PETSC_TRUE));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode Require(const char *option, double *value) {
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, option, value, &given));
  PetscCheck(given, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s is required", option);
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  const DMBoundaryType none = DM_BOUNDARY_NONE;
  Problem              pb;
  double               nodes, steps, end;
  PetscInt             taken, newton, krylov;
  PetscBool            is_explicit;
  DM                   grid;
  TS                   ts;
  Vec                  u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Require("-nodes", &nodes));
  PetscCall(Require("-half_width", &pb.half_width));
  PetscCall(Require("-alpha", &pb.alpha));
  PetscCall(Require("-power", &pb.power));
  PetscCall(Require("-sharp", &pb.sharp));
  PetscCall(Require("-radius", &pb.radius));
  PetscCall(Require("-end", &end));
  PetscCall(Require("-steps", &steps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-explicit", &is_explicit));
  pb.n       = (PetscInt)nodes;
  pb.spacing = 2 * pb.half_width / (pb.n - 1);
  pb.scale   = pb.alpha / pow(pb.spacing, EXPONENT);
  PetscCall(PetscMalloc3(pb.n, &pb.bell[0], pb.n, &pb.bell[1], pb.n, &pb.bell[2]));

  /* On one rank the stencil reads the global vector as it lies, with no copy into a ghosted one. */
  if (DIM == 2) PetscCall(DMDACreate2d(PETSC_COMM_WORLD, none, none, DMDA_STENCIL_BOX, pb.n, pb.n, 1, 1, 1, 1, NULL, NULL, &grid));
  else PetscCall(DMDACreate3d(PETSC_COMM_WORLD, none, none, none, DMDA_STENCIL_BOX, pb.n, pb.n, pb.n, 1, 1, 1, 1, 1, NULL, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, grid));
  if (is_explicit) {
    PetscCall(TSSetType(ts, TSRK));
    PetscCall(TSSetRHSFunction(ts, NULL, Rate, &pb));
  } else PetscCall(PoseImplicit(ts, &pb));
  PetscCall(TSSetTimeStep(ts, end / steps));
  PetscCall(TSSetMaxTime(ts, end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(VecViewFromOptions(u, NULL, "-final")); /* -final binary:FILE */
  PetscCall(TSGetStepNumber(ts, &taken));
  PetscCall(TSGetSNESIterations(ts, &newton));
  PetscCall(TSGetKSPIterations(ts, &krylov));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps %" PetscInt_FMT ", Newton %" PetscInt_FMT ", Krylov %" PetscInt_FMT "\n", taken, newton, krylov));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFree3(pb.bell[0], pb.bell[1], pb.bell[2]));
  return PetscFinalize();
}
