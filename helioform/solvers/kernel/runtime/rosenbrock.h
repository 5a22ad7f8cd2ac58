/* One Rosenbrock step from s->w, with the method in sizes.h and the Jacobian in s->linear. */

/* Leaves the new values in s->trial, and their error estimate in the last stage. */
static inline void hf_rosenbrock(hf_solver *s, real h) {
  const real t = s->known.t, per_h = 1 / h;
  const real *drift = s->linear + HF_NW;
  hf_factor(s, per_h / hf_gammas[0]);
  HF_UNROLL EACH(stage, HF_STAGES) {
    int moves = hf_alpha[stage] != 0;
    HF_UNROLL EACH(j, stage) moves |= hf_a[stage][j] != 0;
    if (moves) {
      EACH(i, HF_NW) {
        real value = s->w[i];
        HF_UNROLL EACH(j, stage) if (hf_a[stage][j] != 0) value += hf_a[stage][j] * s->k[j][i];
        s->trial[i] = value;
      }
      s->known.t = t + hf_alpha[stage] * h;
      model_rates(&s->known, s->trial, NULL, s->right);
    }
    EACH(i, HF_NW) {
      real value = moves ? s->right[i] : s->linear[i];
      if (stage > 0 && !(HF_NZ && HF_IS_ALGEBRAIC(i))) {
        real sum = hf_c[stage][0] * s->k[0][i];
        HF_UNROLL EACH(j, stage) if (j > 0) sum += hf_c[stage][j] * s->k[j][i];
        value += sum * per_h;
      }
      if (HF_TIMED && hf_gammas[stage] != 0) value += hf_gammas[stage] * h * drift[i];
      s->right[i] = value;
    }
    hf_solve(s, s->right, s->k[stage]);
  }
  EACH(i, HF_NW) s->trial[i] += s->k[HF_STAGES - 1][i];
}
