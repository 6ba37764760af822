//! Variances, covariances and correlations. They come from exact sums of products, and are rounded last.

use arrow::datatypes::DataType;

use super::{Members, Source, scale, scaling, total};
use crate::chips::float::{self, Exact, FloatFormat};
use crate::chips::{compare, range};
use crate::circuit::{Builder, Flag, Int, Num};
use crate::operators::expr::forbid;
use crate::operators::expr::types::float_format;
use crate::operators::value::Value;

/// Squares of larger numbers, summed and multiplied by a count, would not fit the field.
const LARGEST_FOR_VARIANCE: Num = Num::new(1 << 70);

/// The standard deviation, in a series' unit, from which on cutting off its values changes no double by a whole place.
const SAFE_DEVIATION: Num = Num::new(1 << 56);

/// How many members each group has.
pub struct Count {
    /// It holds only where `any` is set.
    pub number: Int,
    pub any: Flag,
}

impl Count {
    /// Where there are enough members, and there `n`, or `n − 1` for a sample.
    fn freedom(&self, builder: &mut Builder, members: &Members, name: &str) -> (Flag, Int) {
        if name.ends_with("_pop") {
            return (self.any.clone(), self.number.clone());
        }
        let filled = builder.narrow(&members.groups, &self.any);
        (self.any.and(&!&compare::is_zero(builder, &filled, &(&self.number - 1))), &self.number - 1)
    }
}

/// An argument as integers. Each member's value is `number·2^exponent / 10^places`.
struct Series {
    number: Int,
    /// On the groups, as is the next.
    exponent: Int,
    /// How many members are infinite or NaN.
    specials: Int,
    places: i32,
}

impl Series {
    fn of(builder: &mut Builder, name: &str, members: &Members, value: &Value, count: &Count) -> Self {
        let x = value.as_number();
        if let Some(format) = float_format(&value.data_type) {
            return Self::of_floats(builder, members, x, format, count);
        }
        let (message, limit) = (format!("overflow: {name} takes at most 21 digits"), LARGEST_FOR_VARIANCE);
        builder.require(&members.rows, message, [x], move |[x]| x.abs() <= limit);
        let number = range::clamp(builder, &members.rows, x, -limit, limit);
        Self { number, exponent: Int::constant(0), specials: Int::constant(0), places: scale(&value.data_type) }
    }

    fn of_floats(builder: &mut Builder, members: &Members, cell: &Int, format: FloatFormat, count: &Count) -> Self {
        let partitions = members.source.partitions(builder);
        let fixed = float::fixed_point(builder, &partitions, &members.rows, cell, format);
        let exponent = members.source.of_partition(builder, &partitions, &fixed.exponent);
        let specials = total(builder, members, &fixed.special.int());
        let series = Self { number: fixed.number, exponent, specials, places: 0 };
        // A group that has a value cut off also has a far greater one, so the cut is tiny beside its standard
        // deviation. A frame may lack that one.
        if let Source::Frames(_) = members.source {
            let (lost, joint) = (total(builder, members, &fixed.lost), series.joint(builder, members, &series, count));
            let mut rows = builder.narrow(&members.groups, &count.any);
            for (value, must_be_zero) in [(&lost, false), (&(&count.number - 1), false), (&series.specials, true)] {
                let zero = compare::is_zero(builder, &rows, value);
                rows = builder.narrow(&rows, &if must_be_zero { zero } else { !&zero });
            }
            let least = &count.number * SAFE_DEVIATION;
            let is_inaccurate = compare::less_than(builder, &rows, &joint, &(&least * &least));
            let why =
                "a statistic of floats over a frame depends on values under 1e-10 of the greatest in their partition";
            forbid(builder, &rows, &is_inaccurate, why);
        }
        series
    }

    /// `n·Σxy − Σx·Σy`, which is `n²` times the covariance of the population.
    fn joint(&self, builder: &mut Builder, members: &Members, other: &Self, count: &Count) -> Int {
        let [own, others] = [self, other].map(|series| total(builder, members, &series.number));
        &count.number * total(builder, members, &(&self.number * &other.number)) - own * others
    }
}

/// The variance is `(n·Σx² − (Σx)²) / (n·n)`, or over `n·(n − 1)` for a sample.
pub fn spread(builder: &mut Builder, name: &str, members: &Members, value: &Value, count: &Count) -> Value {
    let x = Series::of(builder, name, members, value, count);
    let joint = x.joint(builder, members, &x, count);
    let (defined, freedom) = count.freedom(builder, members, name);
    let rows = builder.narrow(&members.groups, &defined);
    let (up, down) = scaling(-x.places);
    let numerator = joint * up * up;
    let numerator = numerator.narrowed(0, numerator.max());
    let denominator = positive(&count.number * freedom * down * down);
    let is_root = name.starts_with("stddev");
    let cell = if float_format(&value.data_type).is_some() {
        let round = if is_root { float::nearest_root } else { float::nearest };
        round(builder, &rows, &Exact::new(numerator, &x.exponent * 2).over(denominator), FloatFormat::DOUBLE)
    } else {
        let round = if is_root { float::root_of_ratio } else { float::ratio };
        round(builder, &rows, &numerator, &denominator)
    };
    let is_finite = compare::is_zero(builder, &members.groups, &x.specials);
    double(&cell, &is_finite, &defined)
}

pub fn covariance(builder: &mut Builder, name: &str, members: &Members, values: [&Value; 2], count: &Count) -> Value {
    let [x, y] = values.map(|value| Series::of(builder, name, members, value, count));
    let joint = x.joint(builder, members, &y, count);
    let (defined, freedom) = count.freedom(builder, members, name);
    let rows = builder.narrow(&members.groups, &defined);
    let (up, down) = scaling(-x.places - y.places);
    let exact = Exact::new(joint * up, x.exponent + y.exponent).over(positive(&count.number * freedom * down));
    let cell = float::nearest(builder, &rows, &exact, FloatFormat::DOUBLE);
    let is_finite = compare::is_zero(builder, &members.groups, &(x.specials + y.specials));
    double(&cell, &is_finite, &defined)
}

/// It is NULL where either argument doesn't vary. The units of both cancel.
pub fn correlation(builder: &mut Builder, name: &str, members: &Members, values: [&Value; 2], count: &Count) -> Value {
    let [x, y] = values.map(|value| Series::of(builder, name, members, value, count));
    let [joint, first, second] = [(&x, &y), (&x, &x), (&y, &y)].map(|(a, b)| a.joint(builder, members, b, count));
    let (several, _) = count.freedom(builder, members, name);
    let mut rows = builder.narrow(&members.groups, &several);
    for spread in [&first, &second] {
        let is_constant = compare::is_zero(builder, &rows, spread);
        rows = builder.narrow(&rows, &!&is_constant);
    }
    let cell = float::correlation(builder, &rows, &joint, &positive(first), &positive(second));
    let is_finite = compare::is_zero(builder, &members.groups, &(x.specials + y.specials));
    double(&cell, &is_finite, &rows.live.or(&several.and(&!&is_finite)))
}

/// For a value that is positive on the rows that use it.
fn positive(value: Int) -> Int {
    value.narrowed(1, value.max().max(Num::ONE))
}

fn double(cell: &Int, is_finite: &Flag, defined: &Flag) -> Value {
    let cell = is_finite.select(cell, FloatFormat::DOUBLE.nan());
    Value::number(DataType::Float64, Flag::constant(true), cell).or_null(defined)
}
