//! `percentile_cont` and `percentile_disc`, by a running count: the k-th value is the first whose count reaches k.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion_common::{Result as DataFusionResult, ScalarValue, internal_err};
use datafusion_expr::expr::{AggregateFunction, WindowFunction};
use datafusion_expr::function::AccumulatorArgs;
use datafusion_expr::{
    Accumulator, Aggregate, AggregateUDF, AggregateUDFImpl, Expr, ExprFunctionExt, LogicalPlan, Projection, Signature,
    Volatility, WindowFrame, cast, ident, lit, when,
};
use datafusion_functions_aggregate::count::count_udaf;
use datafusion_functions_aggregate::expr_fn::{count, max, min};

use super::super::correlation::FreshNames;
use super::super::refuse;
use super::Windows;
use crate::error::{Error, Result};
use crate::operators::expr::plain;

fn percentile(total: &Expr) -> Option<AggregateFunction> {
    match total.clone().unalias_nested().data {
        Expr::AggregateFunction(call) if call.func.name().starts_with("percentile_") => Some(call),
        _ => None,
    }
}

pub fn is_percentile(total: &Expr) -> bool {
    percentile(total).is_some()
}

pub fn by_windows(groups: Aggregate, names: &mut FreshNames) -> Result<LogicalPlan> {
    if !groups.aggr_expr.iter().any(is_percentile) {
        return Ok(LogicalPlan::Aggregate(groups));
    }
    let (columns, keys) = (groups.schema.columns(), groups.group_expr);
    let partition = keys.iter().map(|key| key.clone().unalias()).collect();
    let mut parts = Parts { names, partition, counts: Vec::new(), totals: Vec::new() };
    let mut outputs: Vec<Expr> = columns[..keys.len()].iter().cloned().map(Expr::Column).collect();
    for (total, column) in groups.aggr_expr.into_iter().zip(&columns[keys.len()..]) {
        outputs.push(match percentile(&total) {
            Some(call) => parts.value(&call)?.alias_qualified(column.relation.clone(), &column.name),
            None => {
                parts.totals.push(total);
                column.clone().into()
            }
        });
    }
    let counted = Windows::node(parts.counts, groups.input)?;
    let groups = LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(counted), keys, parts.totals)?);
    Ok(LogicalPlan::Projection(Projection::try_new(outputs, Arc::new(groups))?))
}

/// The windows and the aggregates that the percentiles of one `GROUP BY` are made of.
struct Parts<'a> {
    names: &'a mut FreshNames,
    partition: Vec<Expr>,
    counts: Vec<Expr>,
    totals: Vec<Expr>,
}

/// The column for `call`, which `calls` gains if need be.
fn column(calls: &mut Vec<Expr>, call: Expr, names: &mut FreshNames) -> Expr {
    let is_made =
        |known: &&Expr| matches!(known, Expr::Alias(it) if *it.expr == call && FreshNames::is_reserved(&it.name));
    let name = calls.iter().find(is_made).map(|known| known.qualified_name().1);
    ident(name.unwrap_or_else(|| {
        let name = names.fresh("percentile");
        calls.push(call.alias(&name));
        name
    }))
}

impl Parts<'_> {
    fn value(&mut self, call: &AggregateFunction) -> Result<Expr> {
        let (name, params) = (call.func.name(), &call.params);
        let ([value, fraction], false) = (&params.args[..], params.distinct) else {
            return Err(refuse(format!("{name}() with DISTINCT"), "select the distinct values in a subquery"));
        };
        let fraction = lit(exact_fraction(name, fraction)?);
        let value = match &params.filter {
            Some(condition) => when(Expr::clone(condition), value.clone()).end()?,
            None => value.clone(),
        };
        let ascends = params.order_by.first().is_none_or(|key| key.asc);
        let mut count_in = |frame| {
            let mut counted = WindowFunction::new(count_udaf(), vec![value.clone()]);
            counted.params.partition_by = self.partition.clone();
            (counted.params.order_by, counted.params.window_frame) = (vec![value.clone().sort(ascends, false)], frame);
            column(&mut self.counts, counted.into(), self.names)
        };
        let (through, size) = (count_in(WindowFrame::new(Some(false))), count_in(WindowFrame::new(None)));
        let mut first_where = |condition: Expr| -> Result<Expr> {
            let first = if ascends { min(value.clone()) } else { max(value.clone()) };
            Ok(column(&mut self.totals, first.filter(condition).build()?, self.names))
        };
        if name == "percentile_disc" {
            return first_where(through.gt_eq(fraction * size));
        }
        let place = |size: Expr| fraction.clone() * (size - lit(1i64));
        let float = |value| cast(value, DataType::Float64);
        let before = float(first_where(through.clone().gt(place(size.clone())))?);
        let after = float(first_where((through - lit(1i64)).gt_eq(place(size)))?);
        let weight = float(place(column(&mut self.totals, count(value), self.names)) % lit(1i64));
        // Between equal infinities there is no difference to take.
        let between = before.clone() + (after.clone() - before.clone()) * weight;
        Ok(when(before.clone().eq(after), before).otherwise(between)?)
    }
}

/// A data frame's float counts as the decimal that it prints as.
fn exact_fraction(name: &str, fraction: &Expr) -> Result<ScalarValue> {
    const MOST_PLACES: usize = 18;
    let literal = fraction.as_literal().filter(|it| it.data_type().is_numeric() && !it.is_null());
    let text = literal.map(|it| it.cast_to(&DataType::Utf8)).transpose()?.map(|it| it.to_string()).unwrap_or_default();
    let (whole, places) = text.split_once('.').unwrap_or((&text, ""));
    let (Ok(digits), ..=MOST_PLACES) = (format!("{whole}{places}").parse::<i128>(), places.len()) else {
        let what = format!("{name}() with a fraction that isn't a literal of up to {MOST_PLACES} places");
        return Err(refuse(what, "write it as one, such as 0.25"));
    };
    if !(0..=10i128.pow(places.len() as u32)).contains(&digits) {
        return Err(Error::Input(format!("{name}() needs a fraction from 0 to 1, and was given {text}")));
    }
    Ok(ScalarValue::Decimal128(Some(digits), places.len() as u8 + 1, places.len() as i8))
}

/// DataFusion has none.
pub fn percentile_disc() -> Arc<AggregateUDF> {
    static FUNCTION: LazyLock<Arc<AggregateUDF>> = LazyLock::new(|| {
        Arc::new(AggregateUDF::new_from_impl(PercentileDisc(Signature::any(2, Volatility::Immutable))))
    });
    Arc::clone(&FUNCTION)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct PercentileDisc(Signature);

impl AggregateUDFImpl for PercentileDisc {
    fn name(&self) -> &str {
        "percentile_disc"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> DataFusionResult<DataType> {
        Ok(arguments.first().map_or(DataType::Null, |value| plain(value).clone()))
    }

    fn accumulator(&self, _: AccumulatorArgs) -> DataFusionResult<Box<dyn Accumulator>> {
        internal_err!("percentile_disc exists only in circuits")
    }

    fn supports_within_group_clause(&self) -> bool {
        true
    }
}
