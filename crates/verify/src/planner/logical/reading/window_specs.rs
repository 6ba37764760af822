//! A window's partition, order and frame, which it may take from a named one.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, SortExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, lit};
use sqlparser::ast::{self, BinaryOperator, Ident, NamedWindowExpr};

use super::super::refuse;
use super::names::{normalized, unnested};
use super::operation::Typed;
use super::sorting::directed;
use super::{At, Reader, quoted};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::expr::plain;

/// What one `SELECT` knows of its windows.
#[derive(Default)]
pub struct Windows {
    named: Vec<(String, Spec)>,
    /// Whether the current place is within a window or the arguments of its function.
    pub is_inside: bool,
    /// The expressions of all its calls so far.
    pub size: usize,
}

#[derive(Clone, Default)]
pub struct Spec {
    pub partition: Vec<Expr>,
    order: Vec<(Typed, ast::OrderByOptions)>,
    frame: Option<ast::WindowFrame>,
    pub size: usize,
    pub is_refused: bool,
}

impl Reader<'_> {
    pub(super) fn name_windows(&mut self, definitions: &[ast::NamedWindowDefinition]) -> Result<()> {
        for ast::NamedWindowDefinition(name, definition) in definitions {
            if self.scope().windows.named.iter().any(|(known, _)| *known == normalized(name)) {
                let what = format!("the window {} is defined twice", quoted(name));
                return Err(self.mistake(&At(name.span), what, "rename one of them"));
            }
            let spec = self.in_window(|reader| match definition {
                NamedWindowExpr::NamedWindow(other) => reader.named_window(other),
                NamedWindowExpr::WindowSpec(written) => reader.spec(written),
            })?;
            self.scope().windows.named.push((normalized(name), spec));
        }
        Ok(())
    }

    pub(super) fn window(&mut self, over: &ast::WindowType) -> Result<Spec> {
        match over {
            ast::WindowType::NamedWindow(name) => self.named_window(name),
            ast::WindowType::WindowSpec(written) => self.spec(written),
        }
    }

    fn named_window(&mut self, name: &Ident) -> Result<Spec> {
        let found =
            self.scope().windows.named.iter().find(|(known, _)| *known == normalized(name)).map(|it| it.1.clone());
        let what = || format!("no window is called {} here", quoted(name));
        found.ok_or_else(|| {
            self.mistake(
                &At(name.span),
                what(),
                "define it in this SELECT's WINDOW clause, before any window that uses it",
            )
        })
    }

    fn spec(&mut self, written: &ast::WindowSpec) -> Result<Spec> {
        let mut spec = Spec::default();
        if let Some(name) = &written.window_name {
            spec = self.named_window(name)?;
            let orders_again = !spec.order.is_empty() && !written.order_by.is_empty();
            if !written.partition_by.is_empty() || orders_again || spec.frame.is_some() {
                let what = format!(
                    "a window that starts from {} can only add an order or a frame, and that one can't have a frame",
                    quoted(name)
                );
                return Err(self.mistake(&At(name.span), what, "write the window out"));
            }
        }
        let (partition, order) = (written.partition_by.iter().flat_map(members), written.order_by.iter());
        for (key, options) in partition.map(|key| (key, None)).chain(order.map(|key| (&key.expr, Some(key.options)))) {
            let value = self.clause(key)?;
            (spec.size, spec.is_refused) = (spec.size + value.size, spec.is_refused || value.is_refused);
            match options {
                Some(options) => spec.order.push((value, options)),
                None if value.expr.as_literal().is_none() => spec.partition.push(value.expr),
                None => {}
            }
        }
        if let Some(key) = written.order_by.iter().find(|key| key.with_fill.is_some()) {
            self.refuse(key, refuse("WITH FILL", "leave it out"));
        }
        Ok(Spec { frame: written.window_frame.clone(), ..spec })
    }

    pub(super) fn frame(&mut self, call: &ast::Expr, spec: &Spec) -> Result<(WindowFrame, Vec<SortExpr>)> {
        use ast::WindowFrameBound::{CurrentRow, Following, Preceding};
        let mut order: Vec<_> = spec.order.iter().map(|(key, options)| directed(key.expr.clone(), options)).collect();
        let Some(written) = &spec.frame else {
            return Ok((WindowFrame::new((!order.is_empty()).then_some(false)), order));
        };
        let (units, end) = (WindowFrameUnits::from(written.units), written.end_bound.as_ref().unwrap_or(&CurrentRow));
        let is_backward = matches!(
            (&written.start_bound, end),
            (Following(None), _)
                | (_, Preceding(None))
                | (CurrentRow, Preceding(_))
                | (Following(_), Preceding(_) | CurrentRow)
        );
        if is_backward {
            return Err(self.mistake(
                call,
                format!("the frame of {} ends before it starts", quoted(call)),
                "swap its two ends",
            ));
        } else if units == WindowFrameUnits::Groups && order.is_empty() {
            return Err(self.mistake(
                call,
                format!("the GROUPS of {} have no order", quoted(call)),
                "give the window an ORDER BY",
            ));
        }
        let mut bound = |bound: &ast::WindowFrameBound| -> Result<_> {
            let (Preceding(offset) | Following(offset)) = bound else { return Ok(WindowFrameBound::CurrentRow) };
            let offset =
                offset.as_ref().map_or(Ok(ScalarValue::UInt64(None)), |offset| self.offset(offset, units, spec))?;
            Ok(if let Preceding(_) = bound {
                WindowFrameBound::Preceding(offset)
            } else {
                WindowFrameBound::Following(offset)
            })
        };
        let frame = WindowFrame::new_bounds(units, bound(&written.start_bound)?, bound(end)?);
        if units == WindowFrameUnits::Range && order.is_empty() {
            order.push(lit(1u64).sort(true, false));
        }
        Ok((frame, order))
    }

    fn offset(&mut self, written: &ast::Expr, units: WindowFrameUnits, spec: &Spec) -> Result<ScalarValue> {
        let value = self.value(written, false)?;
        let Some(offset) = value.expr.as_literal().filter(|_| !value.is_refused).cloned() else {
            self.refuse(
                written,
                refuse("a frame's offset that isn't a literal", "write it as a number or an INTERVAL"),
            );
            return Ok(ScalarValue::UInt64(Some(0)));
        };
        let is_length = match &offset {
            ScalarValue::IntervalMonthDayNano(Some(it)) => it.months >= 0 && it.days >= 0 && it.nanoseconds >= 0,
            number => {
                number.data_type().is_numeric()
                    && ScalarValue::new_zero(&number.data_type()).is_ok_and(|zero| *number >= zero)
            }
        };
        let wrong =
            |help| self.mistake(written, format!("{} can't be the offset of this frame", quoted(written)), help);
        let key = match (units, &spec.order[..]) {
            (WindowFrameUnits::Range, [(key, _)]) => key,
            (WindowFrameUnits::Range, _) => {
                return Err(wrong("give the window exactly one sort key, or use ROWS".into()));
            }
            _ if is_length && offset.data_type().is_integer() => return Ok(offset.cast_to(&DataType::UInt64)?),
            _ => return Err(wrong("write a whole number that is zero or more".into())),
        };
        let is_instant = matches!(plain(&key.data_type), DataType::Date32 | DataType::Date64 | DataType::Timestamp(..));
        let fits = if offset.data_type().is_numeric() { plain(&key.data_type).is_numeric() } else { is_instant };
        if !is_length || !fits {
            let key = sql_type(&key.data_type);
            return Err(wrong(format!(
                "a number goes with a numeric key and an INTERVAL with a date or a timestamp, and neither may be negative; this key is {key}"
            )));
        }
        self.compared(written, key.clone(), BinaryOperator::Plus, value)?;
        Ok(offset)
    }
}

/// `PARTITION BY (a, b)` has two keys.
fn members(key: &ast::Expr) -> &[ast::Expr] {
    if let ast::Expr::Tuple(parts) = unnested(key) { parts } else { std::slice::from_ref(key) }
}
