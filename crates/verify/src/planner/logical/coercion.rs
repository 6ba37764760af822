//! DataFusion's type coercion, with each expression first mended where that would change a value.
//!
//! The two take turns from the leaves up, since an expression's type is known only once it has been coerced.

use std::sync::Arc;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Field, TimeUnit};
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRewriter};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::binary::{comparison_coercion, type_union_coercion};
use datafusion_expr::expr::{InSubquery, SetComparison, WindowFunction, WindowFunctionDefinition};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::expr_schema::cast_subquery;
use datafusion_expr::utils::merge_schema;
use datafusion_expr::{
    BinaryExpr, Cast, Expr, ExprSchemable, LogicalPlan, Operator, Projection, TryCast, Union, Values, cast, ident, lit,
    when,
};
use datafusion_functions::core;
use datafusion_optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use super::common_type::{self, Meeting};
use super::refuse;
use crate::database::encoding::MAX_DIGITS;
use crate::error::Result;
use crate::operators::aggregate::functions::takes_pair;
use crate::operators::expr::plain;

pub fn coerce(plan: LogicalPlan) -> Result<LogicalPlan> {
    let coerced = plan.transform_up_with_subqueries(|node| {
        let (schema, names) = (merge_schema(&node.inputs()), NamePreserver::new(&node));
        let mut node = node.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(Transformed::yes(name.restore(coerce_expr(expr, &schema)?)))
        })?;
        mend_node(&mut node.data, &schema)?;
        Ok(Transformed::yes(TypeCoercionRewriter::new(&schema).coerce_plan(node.data)?.recompute_schema()?))
    });
    Ok(coerced?.data)
}

pub fn coerce_expr(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let mut stock = TypeCoercionRewriter::new(schema);
    Ok(expr.transform_up(|part| stock.f_up(mended(part, schema)?))?.data)
}

/// The type that a `UNION` gives two columns, if they have one.
pub fn union_type(left: &DataType, right: &DataType) -> Option<DataType> {
    let types =
        common_type::prepare(Meeting::Merger, &[&ident("left"), &ident("right")], &[left.clone(), right.clone()])
            .ok()?;
    type_union_coercion(&types[0], &types[1])
}

/// The type in which two columns are compared, if they can be.
pub fn compared_type(left: &DataType, right: &DataType) -> Option<DataType> {
    let types =
        common_type::prepare(Meeting::Comparison, &[&ident("left"), &ident("right")], &[left.clone(), right.clone()])
            .ok()?;
    comparison_coercion(&types[0], &types[1])
}

fn mend_node(node: &mut LogicalPlan, schema: &DFSchema) -> Result<()> {
    match node {
        LogicalPlan::Filter(filter) => {
            filter.predicate = std::mem::take(&mut filter.predicate).cast_to(&DataType::Boolean, schema)?;
        }
        LogicalPlan::Join(join) => {
            for (left, right) in &mut join.on {
                let types = [left.get_type(join.left.schema())?, right.get_type(join.right.schema())?];
                retype(Meeting::Comparison, vec![left, right], &types)?;
            }
        }
        LogicalPlan::Union(union) => mend_union(union)?,
        LogicalPlan::Values(listed) => keep_zones(listed)?,
        _ => {}
    }
    Ok(())
}

/// DataFusion starts from the types in the union's own schema, and casts each input to the outcome.
fn mend_union(union: &mut Union) -> Result<()> {
    let mut fields = Vec::new();
    let mut columns: Vec<Vec<Expr>> =
        union.inputs.iter().map(|input| input.schema().columns().into_iter().map(Expr::Column).collect()).collect();
    for (place, field) in union.schema.fields().iter().enumerate() {
        let types = union.inputs.iter().filter_map(|input| input.schema().fields().get(place));
        let types: Vec<_> = types.map(|field| field.data_type().clone()).collect();
        let values = columns.iter_mut().filter_map(|row| row.get_mut(place)).collect();
        let first = retype(Meeting::Merger, values, &types)?.into_iter().next();
        fields.push(Field::clone(field).with_data_type(first.unwrap_or(DataType::Null)));
    }
    for (input, row) in union.inputs.iter_mut().zip(columns) {
        if row.iter().any(|value| value.try_as_col().is_none()) {
            let named = row.into_iter().zip(&fields).map(|(value, field)| value.alias(field.name())).collect();
            let list = Projection::try_new(named, Arc::clone(input))?;
            *input = Arc::new(LogicalPlan::Projection(list));
        }
    }
    union.schema = Arc::new(DFSchema::from_unqualified_fields(fields.into(), union.schema.metadata().clone())?);
    Ok(())
}

/// A column of `VALUES` takes the zone that [`mended`] has given some of its literals.
fn keep_zones(listed: &mut Values) -> Result<()> {
    let mut fields = listed.schema.fields().to_vec();
    for (place, field) in fields.iter_mut().enumerate() {
        let DataType::Timestamp(unit, None) = *field.data_type() else { continue };
        let column: Vec<_> = listed.values.iter_mut().filter_map(|row| row.get_mut(place)).collect();
        if column.iter().any(|value| value.get_type(&DFSchema::empty()).is_ok_and(|own| own == in_utc(unit))) {
            column.into_iter().for_each(|value| *value = cast(std::mem::take(value), in_utc(unit)));
            *field = Arc::new(Field::clone(field).with_data_type(in_utc(unit)));
        }
    }
    listed.schema = Arc::new(DFSchema::from_unqualified_fields(fields.into(), listed.schema.metadata().clone())?);
    Ok(())
}

fn in_utc(unit: TimeUnit) -> DataType {
    DataType::Timestamp(unit, Some(common_type::UTC.into()))
}

/// The parts of `expr` have been coerced already.
fn mended(mut expr: Expr, schema: &DFSchema) -> Result<Expr> {
    use Operator::*;
    let meet = |meeting, values: Vec<&mut Expr>| -> Result<()> {
        let types = values.iter().map(|value| value.get_type(schema)).collect::<Result<Vec<_>, _>>()?;
        retype(meeting, values, &types).map(drop)
    };
    match &mut expr {
        Expr::Literal(ScalarValue::Decimal128(Some(digits), precision, scale @ ..0), _)
            if i32::from(*precision) - i32::from(*scale) > MAX_DIGITS.into() =>
        {
            return Ok(cast(lit(format!("{digits}e{}", scale.unsigned_abs())), DataType::Float64));
        }
        Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })
            if let DataType::Timestamp(unit, zone) = field.data_type() =>
        {
            // The SQL planner has sent what seemed a BIGINT by way of seconds. Any other number would count nanoseconds.
            if *unit == TimeUnit::Nanosecond && value.get_type(schema)?.is_numeric() {
                return Err(refuse("this cast of a number to a timestamp", "cast it to TIMESTAMP(0) for seconds"));
            }
            // Without a zone, the instant would be read again as the local time of a column that has one.
            if zone.is_none() && names_an_instant(value) {
                *field = Arc::new(Field::clone(field).with_data_type(in_utc(*unit)));
            }
        }
        Expr::AggregateFunction(call) => mend_aggregate(call.func.name(), &mut call.params.args, schema)?,
        Expr::WindowFunction(call) => {
            if let WindowFunction { fun: WindowFunctionDefinition::AggregateUDF(func), params } = &mut **call {
                mend_aggregate(func.name(), &mut params.args, schema)?;
            }
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
                meet(Meeting::Comparison, vec![left, right])?;
            }
            Plus | Minus | Multiply | Divide | Modulo => {
                meet(Meeting::Arithmetic, vec![left, right])?;
                common_type::refine_instant(left, right, schema)?;
                common_type::refine_instant(right, left, schema)?;
            }
            _ => {}
        },
        Expr::Between(test) => meet(Meeting::Comparison, vec![&mut test.expr, &mut test.low, &mut test.high])?,
        Expr::InList(test) => meet(Meeting::Comparison, [&mut *test.expr].into_iter().chain(&mut test.list).collect())?,
        Expr::InSubquery(InSubquery { expr: value, subquery, .. })
        | Expr::SetComparison(SetComparison { expr: value, subquery, .. }) => {
            let mut member = Expr::ScalarSubquery(subquery.clone());
            meet(Meeting::Comparison, vec![value, &mut member])?;
            if let Expr::Cast(Cast { field, .. }) = member {
                *subquery = cast_subquery(subquery.clone(), field.data_type())?;
            }
        }
        Expr::Case(case) => {
            let (tests, results): (Vec<_>, Vec<_>) =
                case.when_then_expr.iter_mut().map(|(test, result)| (&mut **test, &mut **result)).unzip();
            if let Some(subject) = case.expr.as_deref_mut() {
                meet(Meeting::Comparison, tests.into_iter().chain([subject]).collect())?;
            }
            meet(Meeting::Merger, results.into_iter().chain(case.else_expr.as_deref_mut()).collect())?;
        }
        Expr::ScalarFunction(call) => {
            // NVL knows only a few types, and would make a float of a decimal and text of a date.
            if call.name() == "nvl" {
                call.func = core::coalesce();
            }
            match call.func.name() {
                "coalesce" | "greatest" | "least" => meet(Meeting::Merger, call.args.iter_mut().collect())?,
                "nullif" => meet(Meeting::Comparison, call.args.iter_mut().collect())?,
                // DataFusion forgets that the result is NULL if the unit is, and `NOT IN` takes its word.
                "date_part" | "date_trunc" if call.args.first().is_some_and(|unit| may_be_null(unit, schema)) => {
                    let call = TypeCoercionRewriter::new(schema).f_up(expr)?.data;
                    return Ok(when(lit(true), call).end()?);
                }
                // The result keeps its argument's type, and that of the literal 9.5 has no room for 10.
                "ceil" | "floor"
                    if let [Expr::Literal(ScalarValue::Decimal128(Some(digits), precision, scale), _)] =
                        &mut call.args[..]
                        && let (1..DECIMAL128_MAX_PRECISION, Ok(places @ ..DECIMAL128_MAX_PRECISION)) =
                            (*precision, u8::try_from(*scale))
                        && digits.unsigned_abs() + 10_u128.pow(places.into()) > 10_u128.pow((*precision).into()) =>
                {
                    *precision += 1;
                }
                // The result's scale follows from this literal, which coercion would hide in a cast.
                "round"
                    if let Some(Expr::Literal(places, _)) = call.args.get_mut(1)
                        && let ScalarValue::Int64(Some(wide)) = *places
                        && let Ok(narrow) = i32::try_from(wide) =>
                {
                    *places = narrow.into();
                }
                _ => {}
            }
        }
        _ => {}
    }
    Ok(expr)
}

fn mend_aggregate(name: &str, arguments: &mut [Expr], schema: &DFSchema) -> Result<()> {
    // The cast to a float would go inside the subquery, where the aggregate can't see the exact value.
    if let [value @ Expr::ScalarSubquery(_)] = arguments
        && !["count", "sum", "min", "max"].contains(&name)
        && let own = value.get_type(schema)?
        && own.is_integer()
    {
        *value = cast(std::mem::take(value), own);
    }
    for value in arguments.iter_mut().take(if takes_pair(name) { 2 } else { 1 }) {
        let own = value.get_type(schema)?;
        retype(Meeting::Arithmetic, vec![value], &[own])?;
    }
    Ok(())
}

fn may_be_null(value: &Expr, schema: &DFSchema) -> bool {
    value.nullable(schema).unwrap_or(true)
        || value.exists(|part| Ok(matches!(part, Expr::ScalarSubquery(_)))).unwrap_or(true)
}

/// Casts values of the given types as [`common_type::prepare`] says, and returns their new types.
fn retype(meeting: Meeting, values: Vec<&mut Expr>, types: &[DataType]) -> Result<Vec<DataType>> {
    let wanted = common_type::prepare(meeting, &values.iter().map(|value| &**value).collect::<Vec<_>>(), types)?;
    let has = |float| types.iter().any(|own| *plain(own) == float);
    let meets_single = meeting == Meeting::Comparison && has(DataType::Float32) && !has(DataType::Float64);
    for ((value, old), new) in values.into_iter().zip(types).zip(&wanted) {
        // One member of a list that needs a DOUBLE mustn't change what the others are equal to.
        if meets_single && *new == DataType::Float64 && common_type::is_inexact_single(value) {
            *value = cast(std::mem::take(value), DataType::Float32);
        }
        if old != new {
            *value = cast(std::mem::take(value), new.clone());
        }
    }
    Ok(wanted)
}

/// Whether it is a literal with an offset or a zone after its date and time.
fn names_an_instant(value: &Expr) -> bool {
    let time = common_type::literal_text(value).and_then(|text| text.trim().get("2000-01-01 ".len()..));
    time.is_some_and(|time| time.contains(|it: char| it == '+' || it == '-' || it.is_alphabetic()))
}
