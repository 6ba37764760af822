//! `OVER`, `WINDOW`, and the node that a `SELECT`'s window functions become.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::expr::{NullTreatment, WindowFunction};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::utils::find_window_exprs;
use datafusion_expr::{Expr, LogicalPlan, Window};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::super::analytics::{has_window, takes_input_order, window_function};
use super::super::common_type::literal_text;
use super::super::limits::{self, MAX_PLAN_EXPRESSIONS, too_many};
use super::super::{functions, refuse};
use super::expression::take_operands;
use super::operation::Typed;
use super::scope::Clause;
use super::{Reader, forms, quoted};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::expr::plain;

/// In one `SELECT`.
const MOST_CALLS: usize = 256;

/// A call without its window, and the type that it will have.
struct Called {
    function: WindowFunction,
    value: Typed,
}

impl Reader<'_> {
    pub(super) fn window_call(
        &mut self,
        written: &ast::Expr,
        call: &ast::Function,
        over: &ast::WindowType,
    ) -> Result<Typed> {
        self.check_place(written)?;
        let (mut bare, name) =
            (ast::Function { over: None, null_treatment: None, ..call.clone() }, functions::called(call));
        let mut nulls = call.null_treatment;
        if let FunctionArguments::List(list) = &mut bare.args {
            list.clauses.retain(|clause| {
                let ast::FunctionArgumentClause::IgnoreOrRespectNulls(treatment) = clause else { return true };
                nulls = Some(*treatment);
                false
            });
        }
        let (called, spec) = self.in_window(|reader| {
            let called = match functions::aggregate(&name) {
                Some(_) => reader.windowed_aggregate(written, bare)?,
                None => reader.window_function(written, &bare)?,
            };
            Ok((called, reader.window(over)?))
        })?;
        let Some(Called { mut function, value }) = called.filter(|_| !spec.is_refused) else {
            return Ok(Typed::refused());
        };
        if nulls.is_some() && !(matches!(&*name, "lag" | "lead") || name.ends_with("_value")) {
            return Err(self.mistake(
                written,
                format!("{} can't ignore or respect NULLs", quoted(&name)),
                "leave that out",
            ));
        }
        let (params, size) = (&mut function.params, value.size + spec.size);
        params.null_treatment = nulls.map(NullTreatment::from);
        (params.window_frame, params.order_by) = self.frame(written, &spec)?;
        params.partition_by = spec.partition;
        // A named window is copied to each of its uses.
        self.scope().windows.size += size;
        if self.scope().windows.size > MAX_PLAN_EXPRESSIONS {
            return Err(too_many(MAX_PLAN_EXPRESSIONS, "expressions"));
        }
        let mut expr = Expr::from(function);
        if let Expr::Alias(alias) = &value.expr {
            let shown = expr.schema_name().to_string().replacen(&alias.expr.schema_name().to_string(), &alias.name, 1);
            expr = expr.alias(shown);
        }
        Ok(Typed { expr, size, sample: None, ..value })
    }

    fn check_place(&mut self, written: &ast::Expr) -> Result<()> {
        let scope = self.scope();
        let place = match scope.clause {
            _ if scope.is_in_aggregate => "an aggregate",
            _ if scope.windows.is_inside => "a window",
            Clause::Rows(clause) => clause,
            Clause::Having => "HAVING",
            _ => return Ok(()),
        };
        let help = if matches!(place, "WHERE" | "HAVING") {
            "move the condition to QUALIFY"
        } else {
            "compute it in a subquery"
        };
        Err(self.mistake(written, format!("{place} can't have the window function {}", quoted(written)), help))
    }

    pub(super) fn in_window<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let was_inside = std::mem::replace(&mut self.scope().windows.is_inside, true);
        let outcome = read(self);
        self.scope().windows.is_inside = was_inside;
        outcome
    }

    /// `None` if it is refused.
    fn windowed_aggregate(&mut self, written: &ast::Expr, call: ast::Function) -> Result<Option<Called>> {
        let (name, mut form) = (functions::called(&call), ast::Expr::Function(call));
        let no_window = || refuse(format!("{name}() over a window"), "join to a GROUP BY that computes it");
        let has_no_circuit = name == "grouping" || name.starts_with("percentile_") || name.starts_with("quantile_");
        if let Err(refusal) = if has_no_circuit { Err(no_window()) } else { forms::check_expression(&form) } {
            self.refuse(written, refusal);
            return Ok(None);
        }
        let operands = take_operands(&mut form)?;
        let operands = operands.iter().map(|operand| self.value(operand, false)).collect::<Result<_>>()?;
        let value = self.operation(written, form, operands)?;
        let Expr::AggregateFunction(total) = value.expr.clone().unalias() else { return Ok(None) };
        let mut function = WindowFunction::new(total.func, total.params.args);
        (function.params.distinct, function.params.filter) = (total.params.distinct, total.params.filter);
        Ok(Some(Called { function, value }))
    }

    fn window_function(&mut self, written: &ast::Expr, call: &ast::Function) -> Result<Option<Called>> {
        let name = functions::called(call);
        let Some(udf) = window_function(&name) else {
            if functions::scalar(&name).is_some() {
                return Err(self.mistake(
                    written,
                    format!("{} is no window function", quoted(&name)),
                    "leave out the OVER",
                ));
            }
            self.refuse(written, functions::unprovable(&name.escape_debug().to_string()));
            return Ok(None);
        };
        let arguments = plain_arguments(call).ok_or_else(|| {
            self.mistake(
                written,
                format!("{} takes only a plain list of arguments", quoted(&name)),
                "leave out the rest",
            )
        })?;
        let mut args = arguments.into_iter().map(|argument| self.value(argument, false)).collect::<Result<Vec<_>>>()?;
        if args.iter().any(|argument| argument.is_refused) {
            return Ok(None);
        }
        let is_count = |argument: &Typed| argument.data_type.is_integer();
        let mut value = match (&*name, &args[..]) {
            ("row_number" | "rank" | "dense_rank", []) => Typed::new(Expr::default(), DataType::Int64),
            ("ntile", [count]) if is_count(count) => Typed::new(Expr::default(), DataType::Int64),
            ("percent_rank" | "cume_dist", []) => Typed::new(Expr::default(), DataType::Float64),
            ("lag" | "lead" | "first_value" | "last_value", [value]) => value.clone(),
            ("lag" | "lead" | "nth_value", [value, count]) if is_count(count) => value.clone(),
            ("lag" | "lead", [_, count, _]) if is_count(count) => self.meet_default(written, &mut args)?,
            _ => {
                let given = args.iter().take(8).map(|it| sql_type(&it.data_type)).collect::<Vec<_>>().join(", ");
                let what = format!("{} can't take ({given}), in {}", quoted(&name), quoted(written));
                return Err(self.mistake(written, what, "check its arguments"));
            }
        };
        (value.expr, value.size) = (Expr::default(), args.iter().map(|argument| argument.size).sum::<usize>() + 1);
        let function = WindowFunction::new(udf, args.into_iter().map(|argument| argument.expr).collect());
        Ok((!value.is_refused).then_some(Called { function, value }))
    }

    /// Gives the value of `lag` or `lead` and its default one type, and returns the value. As in DataFusion, a literal
    /// that loses nothing by it takes the value's type.
    fn meet_default(&mut self, written: &ast::Expr, args: &mut [Typed]) -> Result<Typed> {
        let (own, literal) = (plain(&args[0].data_type), args[2].expr.as_literal());
        let fits = literal.is_some_and(|literal| {
            let is_kin = own.is_numeric() && literal.data_type().is_numeric()
                || own.is_string() && literal_text(&args[2].expr).is_some();
            let back = literal.cast_to(own).and_then(|there| there.cast_to(&literal.data_type()));
            literal.is_null() || is_kin && back.is_ok_and(|back| back == *literal)
        });
        if fits {
            return Ok(args[0].clone());
        }
        let met = self.call(written, "coalesce", vec![args[0].clone(), args[2].clone()])?;
        if let Expr::ScalarFunction(call) = met.expr.clone().unalias() {
            for (place, operand) in [0, 2].into_iter().zip(call.args) {
                args[place] = Typed { expr: operand, ..args[place].clone() }.cast(met.data_type.clone());
            }
        }
        Ok(met)
    }
}

pub fn plain_arguments(call: &ast::Function) -> Option<Vec<&ast::Expr>> {
    let FunctionArguments::List(list) = &call.args else { return None };
    let has_clause = list.duplicate_treatment.is_some()
        || !list.clauses.is_empty()
        || call.filter.is_some()
        || !call.within_group.is_empty()
        || call.parameters != FunctionArguments::None;
    let arguments = list
        .args
        .iter()
        .map(|it| if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = it { Some(expr) } else { None });
    arguments.collect::<Option<_>>().filter(|_| !has_clause)
}

/// Whether some window of `expr` follows the order of a subquery.
pub fn follows_input(expr: &Expr) -> bool {
    expr.exists(|part| Ok(matches!(part, Expr::WindowFunction(call) if takes_input_order(call)))).unwrap_or(true)
}

/// `input` with a column for each window function of the `readers`, which then read those under their own names.
pub fn windowed(input: LogicalPlan, mut readers: Vec<&mut Expr>, named: usize) -> Result<LogicalPlan> {
    readers.iter().try_for_each(|reader| limits::count(reader, 0, &mut 0))?;
    let calls = find_window_exprs(readers.iter().map(|reader| &**reader));
    if calls.is_empty() {
        return Ok(input);
    } else if calls.len() > MOST_CALLS {
        return Err(too_many(MOST_CALLS, "window functions in one SELECT"));
    }
    let mut taken: Vec<String> = input.schema().fields().iter().map(|field| field.name().clone()).collect();
    let own_name = |call: &Expr| {
        let printed = call.schema_name().to_string();
        let others = (1..).map(|number| format!("window {number}"));
        let name = [printed.clone()].into_iter().chain(others).find(|name| !taken.contains(name)).unwrap_or_default();
        taken.push(name.clone());
        if name == printed { call.clone() } else { call.clone().alias(name) }
    };
    let window = Window::try_new(calls.iter().map(own_name).collect(), Arc::new(input))?;
    let columns = window.schema.columns().split_off(window.input.schema().fields().len());
    for (place, reader) in readers.iter_mut().enumerate().filter(|(_, reader)| has_window(reader)) {
        let name = NamePreserver::new_for_projection().save(reader);
        let restated = std::mem::take(*reader).transform_down(|part| {
            Ok(match calls.iter().position(|call| *call == part) {
                Some(found) => Transformed::new(columns[found].clone().into(), true, TreeNodeRecursion::Jump),
                None => Transformed::no(part),
            })
        });
        **reader = if place < named { name.restore(restated?.data) } else { restated?.data };
    }
    Ok(LogicalPlan::Window(window))
}
