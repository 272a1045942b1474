//! Powers that avoid the general `powf`, which costs as much as the rest of a right-hand side.

/// Raises every value to one exponent.
#[inline(always)]
pub(crate) fn raise(values: &mut [f64], exponent: f64) {
    #[inline(always)]
    fn map(values: &mut [f64], power: impl Fn(f64) -> f64) {
        super::vectorised(values.len(), || {
            values.iter_mut().for_each(|value| *value = power(*value))
        });
    }
    match exponent {
        1.0 => {}
        2.0 => map(values, |x| x * x),
        0.5 => map(values, f64::sqrt),
        3.0 => map(values, |x| x * x * x),
        4.0 => map(values, |x| (x * x) * (x * x)),
        5.0 => map(values, |x| (x * x) * (x * x) * x),
        1.5 => map(values, |x| x * x.sqrt()),
        0.0 => values.fill(1.0),
        -0.5 => map(values, |x| x.sqrt().recip()),
        -1.0 => map(values, f64::recip),
        -2.0 => map(values, |x| (x * x).recip()),
        _ => map(values, |x| x.powf(exponent)),
    }
}

#[inline]
pub(crate) fn pow(base: f64, exponent: f64) -> f64 {
    let mut value = [base];
    raise(&mut value, exponent);
    value[0]
}
