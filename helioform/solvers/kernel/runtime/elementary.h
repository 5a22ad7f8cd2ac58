/* The elementary functions of a `real`. For vectors the common ones are series after a range reduction, good to
 * a few units in the last place: calling the C library lane by lane would cost more than the rest of a step. */

#define HF_UNARY(name, function)                         \
  static inline real hf_##name(real a) {                 \
    EACH(l, HF_LANES) LANE(a, l) = function(LANE(a, l)); \
    return a;                                            \
  }
#define HF_BINARY(name, function)                                    \
  static inline real hf_##name(real a, real b) {                     \
    EACH(l, HF_LANES) LANE(a, l) = function(LANE(a, l), LANE(b, l)); \
    return a;                                                        \
  }

HF_UNARY(erf, erf)
HF_UNARY(sinh, sinh)
HF_UNARY(cosh, cosh)
HF_BINARY(copysign, copysign)

#if HF_LANES == 1

HF_UNARY(fabs, fabs)
HF_UNARY(floor, floor)
HF_UNARY(sqrt, sqrt)
HF_UNARY(exp, exp)
HF_UNARY(log, log)
HF_UNARY(tanh, tanh)
HF_UNARY(sin, sin)
HF_UNARY(cos, cos)
HF_UNARY(tan, tan)
HF_UNARY(asin, asin)
HF_UNARY(acos, acos)
HF_UNARY(atan, atan)
HF_BINARY(atan2, atan2)
HF_BINARY(pow, pow)

#else

HF_UNARY(each_sin, sin)
HF_UNARY(each_cos, cos)
HF_BINARY(each_atan2, atan2)
HF_BINARY(each_pow, pow)

#define HF_PI 3.141592653589793
#define HF_ROUNDER 0x1.8p52 /* adding it rounds to a whole number, which then stands in the low bits */
#define HF_LN2_HIGH 0x1.62e42fp-1 /* short, so that its whole multiples are exact */
#define HF_LN2_LOW 0x1.df473de6af279p-26
#define HF_WHOLE_LOOP _Pragma("clang loop unroll(full)")

static inline real hf_fabs(real a) { return __builtin_elementwise_abs(a); }
static inline real hf_floor(real a) { return __builtin_elementwise_floor(a); }
static inline real hf_sqrt(real a) { return __builtin_elementwise_sqrt(a); }

static inline real hf_power_of_two(real n) { return (real)((hf_unsigned)(n + (HF_ROUNDER + 1023)) << 52); }

/* The sum of x^k / (first + stride k)! for k below `terms`. Even and odd terms go apart, to halve the latency. */
static inline real hf_taylor(real x, int first, int stride, int terms) {
  static const double inverse_factorial[] = {
      1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880, 1. / 3628800,
      1. / 39916800, 1. / 479001600, 1. / 6227020800, 1. / 87178291200, 1. / 1307674368000,
      1. / 20922789888000, 1. / 355687428096000, 1. / 6402373705728000};
  const real square = x * x;
  real sums[2] = {R(0), R(0)};
  HF_WHOLE_LOOP for (int k = terms - 1; k >= 0; k--)
    sums[k % 2] = (k < terms - 2 ? sums[k % 2] * square : R(-0.0)) + inverse_factorial[first + stride * k];
  return sums[0] + x * sums[1];
}

/* The sum of x^k / (2 k + 1) for k below `terms`: the series of atanh and atan. */
static inline real hf_odd_reciprocals(real x, int terms) {
  const real square = x * x;
  real sums[2] = {R(0), R(0)};
  HF_WHOLE_LOOP for (int k = terms - 1; k >= 0; k--)
    sums[k % 2] = (k < terms - 2 ? sums[k % 2] * square : R(-0.0)) + 1.0 / (2 * k + 1);
  return sums[0] + x * sums[1];
}

static inline real hf_exp(real a) {
  a = hf_fmin(R(710), hf_fmax(R(-750), a)); /* past overflow and underflow; NaN stays */
  const real n = (a * 1.4426950408889634 + HF_ROUNDER) - HF_ROUNDER, half = (n * 0.5 + HF_ROUNDER) - HF_ROUNDER;
  const real rest = (a - n * HF_LN2_HIGH) - n * HF_LN2_LOW;
  return hf_taylor(rest, 0, 1, 14) * hf_power_of_two(half) * hf_power_of_two(n - half);
}

static inline real hf_log(real a) {
  const hf_bits is_tiny = (hf_bits)(a < 0x1p-1000);
  const real scaled = hf_blend(is_tiny, a * 0x1p100, a);
  const hf_unsigned exponent = (hf_unsigned)(scaled * 0.7071067811865476) >> 52;
  const real m = (real)((hf_unsigned)scaled - ((exponent - 1022) << 52)); /* between sqrt(1/2) and sqrt(2) */
  const real n = (real)(exponent + (hf_unsigned)R(HF_ROUNDER)) - (HF_ROUNDER + 1022) - hf_blend(is_tiny, R(100), R(0));
  const real s = (m - 1) / (m + 1);
  const real value = n * HF_LN2_HIGH + (2 * s * hf_odd_reciprocals(s * s, 10) + n * HF_LN2_LOW);
  const real special = hf_blend((hf_bits)(a == 0), R(-INFINITY), hf_blend((hf_bits)(a < 0), R(NAN), a));
  return hf_blend((hf_bits)((a > 0) & (a < R(INFINITY))), value, special);
}

static inline real hf_pow(real a, real b) {
  const real power = b * hf_log(a);
  const real is_zero_to_a_power = hf_eq(a, R(0)) * hf_lt(R(0), b);
  return hf_any(hf_not(hf_lt(hf_fabs(power), R(40)) + is_zero_to_a_power)) ? hf_each_pow(a, b) : hf_exp(power);
}

static inline real hf_tanh(real a) {
  const real x = hf_fmin(R(40), 2 * hf_fabs(a));
  const real grown = hf_blend((hf_bits)(x < 0.5), x * hf_taylor(x, 1, 1, 15), hf_exp(x) - 1);
  return hf_sign(a) * grown / (grown + 2);
}

/* sin(a + quarters * pi / 2) */
static inline real hf_wave(real a, int quarters) {
  if (hf_any(hf_lt(R(1e6), hf_fabs(a)))) return quarters ? hf_each_cos(a) : hf_each_sin(a);
  const real shifted = a * (2 / HF_PI) + HF_ROUNDER, n = shifted - HF_ROUNDER;
  const real r = ((a - n * 0x1.921fb544p0) - n * 0x1.0b4611a6p-34) - n * 0x1.3198a2e037073p-69;
  const hf_unsigned quadrant = (hf_unsigned)shifted + (uint64_t)quarters;
  const real value = hf_blend(-(hf_bits)(quadrant & 1), hf_taylor(-r * r, 0, 2, 9), r * hf_taylor(-r * r, 1, 2, 9));
  return (real)((hf_unsigned)value ^ ((quadrant & 2) << 62));
}

static inline real hf_sin(real a) { return hf_wave(a, 0); }
static inline real hf_cos(real a) { return hf_wave(a, 1); }
static inline real hf_tan(real a) { return hf_sin(a) / hf_cos(a); }

static inline real hf_atan2(real y, real x) {
  const real across = hf_fabs(x), up = hf_fabs(y);
  if (hf_any(hf_lt(R(1e300), across + up))) return hf_each_atan2(y, x);
  const hf_bits is_steep = (hf_bits)(up > across);
  const real small = hf_blend(is_steep, across, up), large = hf_blend(is_steep, up, across);
  const hf_bits is_past = (hf_bits)(small > 0.41421356237309503 * large); /* tan(pi / 8) */
  const real t = hf_blend(is_past, small - large, small) /
                 hf_blend(is_past, small + large, hf_blend((hf_bits)(large == 0), R(1), large));
  real angle = t * hf_odd_reciprocals(-t * t, 20) + hf_blend(is_past, R(HF_PI / 4), R(0));
  angle = hf_blend(is_steep, HF_PI / 2 - angle, angle);
  angle = hf_blend((hf_bits)((hf_bits)x < 0), HF_PI - angle, angle);
  return __builtin_elementwise_copysign(angle, y);
}

static inline real hf_atan(real a) { return hf_atan2(a, R(1)); }
static inline real hf_asin(real a) { return hf_atan2(a, hf_sqrt((1 - a) * (1 + a))); }
static inline real hf_acos(real a) { return hf_atan2(hf_sqrt((1 - a) * (1 + a)), a); }

#endif
