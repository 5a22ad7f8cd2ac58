/* Solving (D - J) x = b, for a diagonal D. The generated code has a fixed pivot order, which suits thermal
 * networks. A lane where that gives a poor pivot falls back on dense elimination with row exchanges. */

#define HF_POOR_PIVOT 1e-8 /* relative to its row: half the digits */
#define HF_MAY_PIVOT (HF_NZ > 0 || HF_DENSE)
#define HF_AT(matrix, i, j) (matrix)[(size_t)(i) * HF_NW + (size_t)(j)]

/* The lane's dense matrix, set to -J, or NULL. */
static inline double *hf_dense_matrix(hf_solver *s, int l, int count, const int *row, const int *column,
                                      real *nonzeros) {
  const size_t bytes = sizeof(double) * ((size_t)HF_NW * (HF_NW + 2) + 1);
  if (!s->dense[l]) s->dense[l] = (double *)malloc(bytes);
  double *matrix = s->dense[l];
  if (!matrix) {
    hf_fail(&s->lane[l], HF_NO_MEMORY, -1);
    return NULL;
  }
  memset(matrix, 0, bytes);
  EACH(n, count) HF_AT(matrix, row[n], column[n]) = -LANE(nonzeros[n], l);
  s->is_dense[l] = 1;
  return matrix;
}

static inline void hf_dense_factor(double *matrix) {
  double *scale = &HF_AT(matrix, HF_NW, 0), *exchange = scale + HF_NW;
  EACH(i, HF_NW) {
    double largest = 1e-300;
    EACH(j, HF_NW) largest = hf_max(largest, fabs(HF_AT(matrix, i, j)));
    scale[i] = 1 / largest;
  }
  EACH(k, HF_NW) {
    int best = k;
    for (int i = k + 1; i < HF_NW; i++)
      if (fabs(HF_AT(matrix, i, k)) * scale[i] > fabs(HF_AT(matrix, best, k)) * scale[best]) best = i;
    exchange[k] = best;
    scale[best] = scale[k];
    for (int j = k; j < HF_NW; j++) {
      const double held = HF_AT(matrix, k, j);
      HF_AT(matrix, k, j) = HF_AT(matrix, best, j);
      HF_AT(matrix, best, j) = held;
    }
    for (int i = k + 1; i < HF_NW; i++) {
      if (HF_AT(matrix, i, k) == 0) continue;
      const double multiplier = HF_AT(matrix, i, k) /= HF_AT(matrix, k, k);
      for (int j = k + 1; j < HF_NW; j++) HF_AT(matrix, i, j) -= multiplier * HF_AT(matrix, k, j);
    }
  }
}

static inline void hf_dense_solve(double *matrix, int l, real *right, real *solution) {
  double *x = &HF_AT(matrix, HF_NW, 0);
  const double *exchange = x + HF_NW;
  EACH(i, HF_NW) x[i] = LANE(right[i], l);
  EACH(k, HF_NW) {
    const double value = x[(int)exchange[k]];
    x[(int)exchange[k]] = x[k];
    x[k] = value;
    for (int i = k + 1; i < HF_NW; i++) x[i] -= HF_AT(matrix, i, k) * value;
  }
  for (int i = HF_NW - 1; i >= 0; i--) {
    for (int j = i + 1; j < HF_NW; j++) x[i] -= HF_AT(matrix, i, j) * x[j];
    x[i] /= HF_AT(matrix, i, i);
    LANE(solution[i], l) = x[i];
  }
}

/* A law such as sqrt(x) has an infinite slope at zero. Without that entry a step is only less accurate. */
static inline void hf_drop_infinite(real *values, int count) {
  EACH(n, count) values[n] = hf_select(hf_lt(hf_fabs(values[n]), R(INFINITY)), values[n], R(0));
}

/* Factor with the Jacobian in s->linear, and D = shift on the differential rows. */
static inline void hf_factor(hf_solver *s, real shift) {
  real *nonzeros = s->linear + 2 * HF_NW;
  model_factor(&s->known, nonzeros, &shift, s->factors);
  if (!HF_MAY_PIVOT) return;
  EACH(l, HF_LANES) {
    s->is_dense[l] = 0;
    if (s->lane[l].phase != HF_RUNNING || (!HF_DENSE && LANE(s->factors[0], l) > HF_POOR_PIVOT)) continue;
    double *matrix = hf_dense_matrix(s, l, HF_NJ, hf_jacobian_row, hf_jacobian_column, nonzeros);
    if (!matrix) continue;
    EACH(i, HF_NW) if (!HF_IS_ALGEBRAIC(i)) HF_AT(matrix, i, i) += LANE(shift, l);
    hf_dense_factor(matrix);
  }
}

static inline void hf_solve(hf_solver *s, real *right, real *solution) {
  model_solve(&s->known, s->factors, right, solution);
  if (HF_MAY_PIVOT) EACH(l, HF_LANES) if (s->is_dense[l]) hf_dense_solve(s->dense[l], l, right, solution);
}
