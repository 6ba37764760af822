//! The aggregate functions.

mod moments;
mod source;

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_expr::AggregateUDF;
use datafusion_functions_aggregate::median::median_udaf;
use datafusion_functions_aggregate::{
    average, bool_and_or, correlation, count, covariance, min_max, stddev, sum, variance,
};

use self::moments::Count;
pub use self::source::Source;
use crate::chips::float::FloatFormat;
use crate::chips::{compare, divide, extreme, float, median};
use crate::circuit::{Builder, Flag, Int, Num, Rows, number};
use crate::operators::expr;
use crate::operators::expr::types::float_format;
use crate::operators::value::Value;

/// PostgreSQL's name for `var_samp`.
pub const VARIANCE: &str = "variance";

/// DataFusion's definitions of the aggregates that [`apply`] and [`apply_to_pair`] know.
pub fn all() -> Vec<Arc<AggregateUDF>> {
    vec![
        average::avg_udaf(),
        bool_and_or::bool_and_udaf(),
        bool_and_or::bool_or_udaf(),
        correlation::corr_udaf(),
        count::count_udaf(),
        covariance::covar_pop_udaf(),
        covariance::covar_samp_udaf(),
        min_max::max_udaf(),
        median_udaf(),
        min_max::min_udaf(),
        stddev::stddev_udaf(),
        stddev::stddev_pop_udaf(),
        sum::sum_udaf(),
        variance::var_samp_udaf(),
        Arc::new(AggregateUDF::clone(&variance::var_samp_udaf()).with_aliases([VARIANCE])),
        variance::var_pop_udaf(),
    ]
}

/// What one aggregate ranges over.
pub struct Members {
    pub source: Source,
    /// The rows of the source that count.
    pub rows: Rows,
    /// The rows that get a result.
    pub groups: Rows,
    /// Whether every group is known to have a row that counts.
    pub never_empty: bool,
    /// The first argument, which isn't NULL on `rows`. A plain count may have none.
    pub value: Option<Value>,
}

/// The aggregate on each group, or why it can't be proved.
pub fn apply(builder: &mut Builder, name: &str, members: &Members, data_type: &DataType) -> Result<Value, String> {
    let count = members.source.sum(builder, &members.rows.live.int());
    if name == "count" {
        return Ok(Value::number(data_type.clone(), Flag::constant(true), count));
    }
    let value = members.value.as_ref().ok_or("it has no argument")?;
    let any = has_members(builder, members, &count);
    let extreme = |builder: &mut Builder, wanted| {
        // HOLDS: `any` is 0 or 1 on the groups, and `mask` makes it 0 on every other row.
        let any = Flag::trusted(builder.mask(&members.groups, any.expr()));
        members.source.link().map(|link| extreme::of_groups(builder, link, &members.rows, &any, &value.cells, wanted))
    };
    let number = |number| Value::number(data_type.clone(), Flag::constant(true), number);
    let result =
        |cells| Value { data_type: data_type.clone(), valid: any.clone(), cells, zero_if_null: true, ..value.clone() };
    match name {
        "min" => return Ok(result(extreme(builder, Ordering::Less)?)),
        "max" => return Ok(result(extreme(builder, Ordering::Greater)?)),
        _ => {}
    }

    let filled = builder.narrow(&members.groups, &any);
    let count = count.narrowed(1, count.max().max(Num::ONE));
    let format = float_format(&value.data_type);
    Ok(match name {
        "sum" | "avg" if let Some(format) = format => {
            let divisor = if name == "avg" { count } else { Int::constant(1) };
            number(float_sum(builder, members, value.as_number(), format, &filled, &divisor)).or_null(&any)
        }
        "sum" => result(vec![sum(builder, members, value)]),
        "bool_or" | "bool_and" => {
            let set = sum(builder, members, value);
            let flag = match name {
                "bool_or" => !&compare::is_zero(builder, &filled, &set),
                _ => compare::equal(builder, &filled, &set, &count),
            };
            number(flag.int()).or_null(&any)
        }
        "avg" => {
            let sum = sum(builder, members, value);
            number(quotient(builder, &filled, value, &sum, &count, data_type)).or_null(&any)
        }
        "median" => {
            let (link, value) = (members.source.link()?, expr::fit_type(builder, &members.rows, value));
            // HOLDS: `any` is 0 or 1 on the groups, and `mask` makes it 0 on every other row.
            let any_here = Flag::trusted(builder.mask(&members.groups, any.expr()));
            if let Some(format) = format {
                let [below, above] = median::middles(builder, link, &members.rows, &any_here, value.as_number());
                return Ok(number(float::midpoint(builder, &filled, &below, &above, format)).or_null(&any));
            }
            let twice = median::doubled(builder, link, &members.rows, &any_here, value.as_number());
            number(quotient(builder, &filled, &value, &twice, &Int::constant(2), data_type)).or_null(&any)
        }
        "var" | "stddev" | "var_pop" | "stddev_pop" => {
            moments::spread(builder, name, members, value, &Count { number: count, any })
        }
        _ => return Err("that aggregate has no circuit".into()),
    })
}

/// Whether the aggregate takes two arguments, and so needs [`apply_to_pair`].
pub fn takes_pair(name: &str) -> bool {
    matches!(name, "corr" | "covar_samp" | "covar_pop")
}

/// [`apply`], with a second argument that isn't NULL on the members either.
pub fn apply_to_pair(builder: &mut Builder, name: &str, members: &Members, second: &Value) -> Result<Value, String> {
    let values = [members.value.as_ref().ok_or("it has no argument")?, second];
    let count = members.source.sum(builder, &members.rows.live.int());
    let any = has_members(builder, members, &count);
    let count = Count { number: count.narrowed(1, count.max().max(Num::ONE)), any };
    let compute = if name == "corr" { moments::correlation } else { moments::covariance };
    Ok(compute(builder, name, members, values, &count))
}

fn has_members(builder: &mut Builder, members: &Members, count: &Int) -> Flag {
    if members.never_empty { Flag::constant(true) } else { !&compare::is_zero(builder, &members.groups, count) }
}

fn sum(builder: &mut Builder, members: &Members, value: &Value) -> Int {
    // Leave room to scale the sum and to divide it.
    let is_huge = number::bits(value.as_number().magnitude()) > 160;
    let value = if is_huge { &expr::fit_type(builder, &members.rows, value) } else { value };
    total(builder, members, value.as_number())
}

fn total(builder: &mut Builder, members: &Members, number: &Int) -> Int {
    let counted =
        if members.rows == *members.source.rows() { number.clone() } else { members.rows.live.select(number, 0) };
    members.source.sum(builder, &counted)
}

/// On `filled`, which are the groups with a member: the sum over `divisor`, as a double.
fn float_sum(
    builder: &mut Builder,
    members: &Members,
    cell: &Int,
    format: FloatFormat,
    filled: &Rows,
    divisor: &Int,
) -> Int {
    let partitions = members.source.partitions(builder);
    let addends = float::addends(builder, &partitions, &members.rows, cell, format);
    let sums = addends.parts.map(|part| members.source.sum(builder, &part));
    let exponent = members.source.of_partition(builder, &partitions, &addends.exponent);
    let (sum, is_inaccurate) = float::rounded_sum(builder, filled, &sums, &exponent, divisor);
    let why = "a sum of floats depends on values under 1e-38 of the greatest in their group or partition";
    expr::forbid(builder, filled, &is_inaccurate, why);
    sum
}

/// `dividend / divisor` in `data_type`, for a mean of values like `like`.
fn quotient(
    builder: &mut Builder,
    rows: &Rows,
    like: &Value,
    dividend: &Int,
    divisor: &Int,
    data_type: &DataType,
) -> Int {
    if data_type.is_floating() {
        let (up, down) = scaling(-scale(&like.data_type));
        return float::ratio(builder, rows, &(dividend * up), &(divisor * down));
    }
    let (up, _) = scaling(scale(data_type) - scale(&like.data_type));
    let (min, max) = (like.as_number().min(), like.as_number().max());
    // HOLDS: These are the bounds of the mean on live rows, since each value lies within them. They are false of the
    // dividend, whose expression is a placeholder here and reaches no constraint.
    let bounds = Int::bounded(dividend.expr().clone(), min, max) * up;
    let mean = divide::toward_zero(builder, rows, &(dividend * up), divisor).quotient;
    // A mean lies between the bounds of its values, which spares the result a range check.
    mean.narrowed(bounds.min(), bounds.max())
}

fn scale(data_type: &DataType) -> i32 {
    expr::scale(data_type).unwrap_or(0)
}

/// `10^exponent` as a numerator and a denominator. One too large for the field fails its range check.
fn scaling(exponent: i32) -> (Num, Num) {
    let power = Num::new(10).checked_pow(exponent.unsigned_abs()).unwrap_or(Num::MAX);
    if exponent < 0 { (Num::ONE, power) } else { (power, Num::ONE) }
}
