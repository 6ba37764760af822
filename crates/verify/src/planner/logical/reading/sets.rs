//! `UNION`, `INTERSECT`, `EXCEPT` and `VALUES`, in which columns of several types become one.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::compute::can_cast_types;
use arrow::datatypes::{DataType, Field};
use datafusion_common::{Column, DFSchema, JoinConstraint, NullEquality, ScalarValue};
use datafusion_expr::binary::type_union_resolution;
use datafusion_expr::builder::requalify_sides_if_needed;
use datafusion_expr::{Distinct, Expr, ExprSchemable, Join, JoinType, LogicalPlan, LogicalPlanBuilder};
use datafusion_expr::{Projection, Values, cast};
use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier};

use super::super::bags::keeps_apart;
use super::super::common_type::{Meeting, is_inexact_single, literal_text};
use super::super::{coercion, refuse};
use super::meanings::meant_type;
use super::operation::Typed;
use super::query::Demand;
use super::scope::{Attribute, Scope};
use super::select::told_apart;
use super::{Reader, Rows, meetings, quoted};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};

impl Reader<'_> {
    /// A long chain leans to the left, and is read without recursion.
    pub(super) fn set_operation(&mut self, mut body: &SetExpr) -> Result<Rows> {
        let mut steps = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body {
            steps.push((*op, *set_quantifier, &**right));
            body = left;
        }
        let mut rows = self.body(body, Demand::ANY_ORDER)?;
        for (op, quantifier, right) in steps.into_iter().rev() {
            let other = self.body(right, Demand::ANY_ORDER)?;
            let is_all = matches!(quantifier, SetQuantifier::All | SetQuantifier::AllByName);
            let combined = match (op, quantifier) {
                (SetOperator::Minus, _) => Err(refuse("MINUS", "write EXCEPT")),
                (_, SetQuantifier::All | SetQuantifier::Distinct | SetQuantifier::None) => {
                    by_place(rows, other, op, is_all)
                }
                (SetOperator::Union, _) => by_name(rows, other, is_all),
                _ => Err(refuse(format!("{op} BY NAME"), "list the columns in one order")),
            };
            rows = combined.map_err(|error| self.located(right, error))?;
        }
        Ok(rows)
    }

    pub(super) fn listed(&mut self, values: &ast::Values) -> Result<Vec<Vec<Typed>>> {
        self.within(Scope::empty("VALUES"), |reader| {
            values.rows.iter().map(|row| row.iter().map(|value| reader.clause(value)).collect()).collect()
        })
    }

    pub(super) fn values(&mut self, values: &ast::Values) -> Result<Rows> {
        let rows = self.listed(values)?;
        let width = rows.first().map_or(0, Vec::len);
        if width == 0 || rows.iter().any(|row| row.len() != width) {
            return Err(self.mistake(
                values,
                "the rows of VALUES differ in length",
                "give each the same number of values",
            ));
        }
        let (mut fields, mut columns, mut cells) = (Vec::new(), Vec::new(), vec![Vec::new(); rows.len()]);
        for place in 0..width {
            let mut column: Vec<_> = rows.iter().map(|row| row[place].clone()).collect();
            let data_type = listed_type(&mut column).map_err(|error| self.located(&values.rows[0][place], error))?;
            let (name, empty) = (format!("column{}", place + 1), DFSchema::empty());
            let is_nullable = column.iter().any(|value| value.expr.nullable(&empty).unwrap_or(true));
            let meant = column.iter().find_map(|value| meant_type(&data_type, value.meant.as_ref()?));
            for (row, value) in cells.iter_mut().zip(column) {
                row.push(match value.expr {
                    Expr::Literal(ScalarValue::Null, _) => Expr::Literal(ScalarValue::try_from(&data_type)?, None),
                    same if value.data_type == data_type => same,
                    other => cast(other, data_type.clone()),
                });
            }
            fields.push(Field::new(&name, data_type.clone(), is_nullable));
            columns.push(Attribute { expr: datafusion_expr::ident(&name), name, data_type, meant });
        }
        let schema = Arc::new(DFSchema::from_unqualified_fields(fields.into(), Default::default())?);
        Ok(Rows { plan: LogicalPlan::Values(Values { schema, values: cells }), columns })
    }
}

fn listed_type(column: &mut [Typed]) -> Result<DataType> {
    meetings::meet(Meeting::Merger, column.iter_mut().collect())?;
    if column.iter().any(|value| value.data_type.is_temporal() || value.data_type == DataType::Boolean) {
        meetings::give_type(column.iter_mut().collect());
    }
    if let Some(single) = column.iter().find(|value| value.data_type == DataType::Float32).cloned() {
        column.iter_mut().for_each(|value| as_single(value, None, &single));
    }
    let types = || column.iter().map(|value| &value.data_type).filter(|own| !own.is_null());
    if types().any(DataType::is_floating) && types().any(DataType::is_decimal) {
        return Ok(DataType::Float64);
    }
    types().try_fold(DataType::Null, |common, own| match common {
        DataType::Null => Ok(own.clone()),
        _ => {
            type_union_resolution(&[common.clone(), own.clone()]).ok_or_else(|| no_common_type("VALUES", &common, own))
        }
    })
}

fn no_common_type(what: &str, left: &DataType, right: &DataType) -> Error {
    let (left, right) = (sql_type(left), sql_type(right));
    Error::Input(format!("{what} has {left} and {right} in one column\n  help: cast one to the other's type"))
}

fn by_place(left: Rows, right: Rows, op: SetOperator, is_all: bool) -> Result<Rows> {
    if left.columns.len() != right.columns.len() {
        let (left, right) = (left.columns.len(), right.columns.len());
        let help = "select as many on each side";
        return Err(Error::Input(format!(
            "{op} has {left} columns on its left and {right} on its right\n  help: {help}"
        )));
    }
    let (mut columns, mut values) = (Vec::new(), [values_of(&left), values_of(&right)]);
    let [own, other] = &mut values;
    for (place, ((column, own), other)) in left.columns.iter().zip(own).zip(other).enumerate() {
        meetings::meet(Meeting::Merger, vec![own, other])?;
        if common_type(op, own, other).is_err() {
            meetings::give_type(vec![own, other]);
        }
        if op != SetOperator::Union || !is_all {
            as_single(own, item_of(&left, &left.columns[place]), other);
            as_single(other, item_of(&right, &right.columns[place]), own);
        }
        let common = common_type(op, own, other)?;
        // Rows that are told apart on the left must stay so, and the literal text must become what it is read as.
        let is_merged = is_all && !keeps_apart(&own.data_type, &common);
        if (op != SetOperator::Union && is_merged) || (literal_text(&own.expr).is_some() && !common.is_string()) {
            *own = Typed::new(cast(own.expr.clone(), common.clone()), common.clone());
        }
        let data_type = if op == SetOperator::Union { common.clone() } else { own.data_type.clone() };
        let meant =
            [&own.meant, &other.meant, &Some(common)].into_iter().flatten().find_map(|it| meant_type(&data_type, it));
        columns.push(Attribute { data_type, meant, ..column.clone() });
    }
    let [own, other] = values;
    let (left, right) = (with_values(left, own)?, with_values(right, other)?);
    let plan = match op {
        SetOperator::Union => {
            let (left, right) = (LogicalPlanBuilder::from(numbered(left)?), numbered(right)?);
            if is_all { left.union(right) } else { left.union_distinct(right) }?.build()?
        }
        SetOperator::Intersect => matched(left, right, JoinType::LeftSemi, is_all)?,
        _ => matched(left, right, JoinType::LeftAnti, is_all)?,
    };
    let columns = columns.iter().enumerate().map(|(place, column)| column.at(plan.schema(), place)).collect();
    Ok(Rows { plan, columns })
}

/// A union's columns have no table, so a repeated name gets a number, as in DataFusion.
fn numbered(side: LogicalPlan) -> Result<LogicalPlan> {
    let columns = side.schema().columns();
    let mut taken: HashSet<_> = columns.iter().map(|column| column.name.clone()).collect();
    if taken.len() == columns.len() {
        return Ok(side);
    }
    let mut seen = HashSet::new();
    let item = |column: Column| {
        let mut others = (1..).map(|number| format!("{}_{number}", column.name));
        let other = if seen.insert(column.name.clone()) { None } else { others.find(|it| taken.insert(it.clone())) };
        let name = other.unwrap_or_else(|| column.name.clone());
        Expr::Column(column).alias(name)
    };
    Ok(LogicalPlan::Projection(Projection::try_new(columns.into_iter().map(item).collect(), Arc::new(side))?))
}

fn common_type(op: SetOperator, left: &Typed, right: &Typed) -> Result<DataType> {
    let (left, right) = (&left.data_type, &right.data_type);
    let common = match op {
        SetOperator::Union => coercion::union_type(left, right),
        _ => coercion::compared_type(left, right),
    };
    let common = common.filter(|common| can_cast_types(left, common) && can_cast_types(right, common));
    common.ok_or_else(|| no_common_type(&op.to_string(), left, right))
}

/// What a side's select list has for this column.
fn item_of(rows: &Rows, column: &Attribute) -> Option<Expr> {
    let LogicalPlan::Projection(list) = &rows.plan else { return None };
    Some(list.expr[column.place(&list.schema).ok()?].clone().unalias())
}

/// A side's columns. One that is a literal text stands as that, since it takes its type from the other side.
pub fn values_of(rows: &Rows) -> Vec<Typed> {
    let value = |column: &Attribute| match item_of(rows, column) {
        Some(item) if literal_text(&item).is_some() => Typed::new(item, column.data_type.clone()),
        _ => column.value(),
    };
    rows.columns.iter().map(value).collect()
}

/// Beside a `REAL`, a literal is the one that prints as it does.
fn as_single(value: &mut Typed, item: Option<Expr>, other: &Typed) {
    if other.data_type == DataType::Float32 && item.iter().chain([&value.expr]).any(is_inexact_single) {
        *value = value.clone().cast(DataType::Float32);
    }
}

fn with_values(rows: Rows, values: Vec<Typed>) -> Result<LogicalPlan> {
    let before = values_of(&rows);
    if before.iter().zip(&values).all(|(old, new)| old.expr == new.expr) {
        return rows.by_place();
    }
    let item = |((column, old), new): ((Attribute, Typed), Typed)| match old.expr == new.expr {
        true => column.expr,
        false => new.expr.alias(column.expr.qualified_name().1),
    };
    let items = told_apart(rows.columns.into_iter().zip(before).zip(values).map(item).collect());
    Ok(LogicalPlan::Projection(Projection::try_new(items, Arc::new(rows.plan))?))
}

/// `INTERSECT` or `EXCEPT` as DataFusion plans them, but with the columns paired by their places.
fn matched(left: LogicalPlan, right: LogicalPlan, kind: JoinType, is_all: bool) -> Result<LogicalPlan> {
    let (left, right, _) = requalify_sides_if_needed(left.into(), right.into())?;
    let (left, right) = (left.build()?, right.build()?);
    let columns = |side: &LogicalPlan| side.schema().columns().into_iter().map(Expr::Column);
    let on = columns(&left).zip(columns(&right)).collect();
    let left = if is_all { left } else { LogicalPlan::Distinct(Distinct::All(Arc::new(left))) };
    let nulls = NullEquality::NullEqualsNull;
    Ok(LogicalPlan::Join(Join::try_new(left.into(), right.into(), on, None, kind, JoinConstraint::On, nulls, false)?))
}

fn by_name(left: Rows, right: Rows, is_all: bool) -> Result<Rows> {
    let shown_as = |column: &Attribute| column.expr.qualified_name().1;
    for side in [&left, &right] {
        let mut names: Vec<_> = side.columns.iter().map(shown_as).collect();
        names.sort();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            let help = "give each an alias of its own";
            return Err(Error::Input(format!("UNION BY NAME has two columns {}\n  help: {help}", quoted(&pair[0]))));
        }
    }
    let builder = LogicalPlanBuilder::from(left.plan);
    let plan =
        if is_all { builder.union_by_name(right.plan) } else { builder.union_by_name_distinct(right.plan) }?.build()?;
    let mut columns = Vec::new();
    for (place, field) in plan.schema().fields().iter().enumerate() {
        let mut parts = left.columns.iter().chain(&right.columns).filter(|column| shown_as(column) == *field.name());
        let Some(first) = parts.next() else { continue };
        let second = parts.next().unwrap_or(first);
        let data_type = common_type(SetOperator::Union, &first.value(), &second.value())?;
        let meant = first.meant.iter().chain(&second.meant).find_map(|meant| meant_type(&data_type, meant));
        columns.push(Attribute { data_type, meant, ..first.at(plan.schema(), place) });
    }
    Ok(Rows { plan, columns })
}
