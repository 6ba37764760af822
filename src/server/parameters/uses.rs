//! Finds each parameter's type from what it meets in a plan.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator};

use super::signature::{TIMESTAMP, advertised};
use crate::error::Result;

type Wanted = Option<DataType>;

/// The functions whose arguments meet in one type.
const CHOICES: [&str; 5] = ["coalesce", "nvl", "nullif", "greatest", "least"];

/// Adds to `types`, which has a place for each parameter.
pub fn infer(plan: &LogicalPlan, types: &mut [Wanted]) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        Uses::of(node, types).node(node);
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

/// Of types that meet, the one that holds the others' values.
fn widest(types: impl IntoIterator<Item = DataType>) -> Wanted {
    types.into_iter().filter(|it| !it.is_null()).max_by_key(|it| match advertised(it) {
        DataType::Utf8 => 0,
        DataType::Int64 | DataType::Date32 => 1,
        DataType::Float64 | DataType::Timestamp(_, Some(_)) => 3,
        _ => 2,
    })
}

struct Uses<'a> {
    /// The columns that the node's expressions see.
    schema: DFSchema,
    types: &'a mut [Wanted],
}

impl<'a> Uses<'a> {
    fn of(node: &LogicalPlan, types: &'a mut [Wanted]) -> Self {
        let mut schema = DFSchema::empty();
        node.inputs().iter().for_each(|input| schema.merge(input.schema()));
        Self { schema, types }
    }

    fn node(&mut self, node: &LogicalPlan) {
        let wanted = match node {
            LogicalPlan::Filter(_) | LogicalPlan::Join(_) => Some(DataType::Boolean),
            LogicalPlan::Limit(_) => Some(DataType::Int64),
            LogicalPlan::Union(union) => {
                for input in &union.inputs {
                    let LogicalPlan::Projection(items) = &**input else { continue };
                    for (column, item) in items.expr.iter().enumerate() {
                        let fields = union.inputs.iter().filter_map(|input| input.schema().fields().get(column));
                        Uses::of(input, self.types).visit(item, widest(fields.map(|it| it.data_type().clone())));
                    }
                }
                return;
            }
            _ => None,
        };
        node.expressions().iter().for_each(|expr| self.visit(expr, wanted.clone()));
    }

    fn type_of(&self, expr: &Expr) -> DataType {
        match expr.get_type(&self.schema) {
            // The digits of `0.5` say nothing of those that a value beside it may have.
            Ok(own) if own.is_decimal() && expr.as_literal().is_some() => DataType::Float64,
            other => other.unwrap_or(DataType::Null),
        }
    }

    /// Values that take one type, along with what their surroundings want.
    fn meet<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>, wanted: Wanted) {
        let exprs = Vec::from_iter(exprs);
        let common = widest(wanted.into_iter().chain(exprs.iter().map(|expr| self.type_of(expr))));
        exprs.into_iter().for_each(|expr| self.visit(expr, common.clone()));
    }

    fn visit(&mut self, expr: &Expr, wanted: Wanted) {
        let number = || wanted.clone().filter(DataType::is_numeric);
        match expr {
            Expr::Placeholder(placeholder) => {
                let number = placeholder.id.trim_start_matches('$').parse::<usize>().ok();
                if let Some(known) = number.and_then(|number| self.types.get_mut(number.checked_sub(1)?)) {
                    // DataFusion types those that it finds in a comparison or a sum, and with a subquery.
                    let own = placeholder.field.as_ref().map(|field| field.data_type().clone());
                    *known = widest(known.take().into_iter().chain(widest(own).or(wanted)));
                }
            }
            Expr::Alias(alias) => self.visit(&alias.expr, wanted),
            // Planning adds one in `VALUES`, and to the default of `lag`.
            Expr::Cast(cast) if matches!(*cast.expr, Expr::Placeholder(_)) => {
                self.visit(&cast.expr, Some(cast.field.data_type().clone()));
            }
            Expr::Negative(inner) => self.visit(inner, number().or(Some(DataType::Float64))),
            Expr::Not(inner)
            | Expr::IsTrue(inner)
            | Expr::IsFalse(inner)
            | Expr::IsNotTrue(inner)
            | Expr::IsNotFalse(inner) => self.visit(inner, Some(DataType::Boolean)),
            Expr::BinaryExpr(binary) => {
                let sides = [&*binary.left, &*binary.right];
                match binary.op {
                    Operator::And | Operator::Or => self.meet(sides, Some(DataType::Boolean)),
                    Operator::StringConcat => sides.into_iter().for_each(|side| self.visit(side, None)),
                    op => self.meet(sides, number().filter(|_| op.is_numerical_operators())),
                }
            }
            Expr::Between(between) => self.meet([&*between.expr, &*between.low, &*between.high], None),
            Expr::InList(list) => self.meet(list.list.iter().chain([&*list.expr]), None),
            Expr::Case(case) => {
                let tests = case.when_then_expr.iter().map(|(test, _)| &**test).chain(case.expr.as_deref());
                self.meet(tests, case.expr.is_none().then_some(DataType::Boolean));
                let results = case.when_then_expr.iter().map(|(_, result)| &**result);
                self.meet(results.chain(case.else_expr.as_deref()), wanted);
            }
            Expr::ScalarFunction(call) if CHOICES.contains(&call.name()) => self.meet(&call.args, wanted),
            Expr::ScalarFunction(call) => {
                for (place, argument) in call.args.iter().enumerate() {
                    self.visit(argument, self.argument_type(call, place));
                }
            }
            Expr::AggregateFunction(call) if call.func.name().starts_with("percentile") => {
                call.params.args.iter().for_each(|argument| self.visit(argument, Some(DataType::Float64)));
            }
            other => {
                drop(other.apply_children(|child| {
                    self.visit(child, None);
                    Ok(TreeNodeRecursion::Continue)
                }));
            }
        }
    }

    /// The first kind of value that the function takes there without turning it into another.
    fn argument_type(&self, call: &ScalarFunction, place: usize) -> Wanted {
        let has_parameter = call.args[place].exists(|part| Ok(matches!(part, Expr::Placeholder(_)))).ok()?;
        let kinds = [DataType::Utf8, DataType::Float64, DataType::Int64, TIMESTAMP];
        kinds.into_iter().take_while(|_| has_parameter).find(|kind| {
            let types =
                call.args.iter().enumerate().map(|(at, it)| if at == place { kind.clone() } else { self.type_of(it) });
            let fields: Vec<_> = types.map(|it| Arc::new(Field::new("", it, true))).collect();
            fields_with_udf(&fields, &*call.func).is_ok_and(|taken| advertised(taken[place].data_type()) == *kind)
        })
    }
}
