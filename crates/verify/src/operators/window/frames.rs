//! From SQL's frames to the cuts of a circuit, and the aggregates over them.

use datafusion_common::ScalarValue;
use datafusion_expr::expr::AggregateFunction;
use datafusion_expr::{WindowFrameBound, WindowFrameUnits};

use super::{Call, Window};
use crate::chips::compare;
use crate::chips::window::{Cut, Frame};
use crate::circuit::{Flag, Int};
use crate::error::{Error, Result};
use crate::operators::aggregate::members;
use crate::operators::context::Context;
use crate::operators::expr::unsupported;
use crate::operators::order::ascending_tuple;
use crate::operators::value::Value;

impl Window<'_> {
    /// No two rows lie further apart.
    pub(super) fn farthest(&self) -> i64 {
        self.relation.rows.capacity as i64
    }

    /// How many rows or groups after the current one a bound of `ROWS` or `GROUPS` lies.
    fn offset(&self, bound: &WindowFrameBound) -> Result<i64> {
        let (sign, count) = match bound {
            WindowFrameBound::CurrentRow => return Ok(0),
            WindowFrameBound::Preceding(count) => (-1, count),
            WindowFrameBound::Following(count) => (1, count),
        };
        match count {
            ScalarValue::UInt64(count) => Ok(sign * count.unwrap_or(u64::MAX).min(self.farthest() as u64) as i64),
            _ => Err(Error::Internal("a frame's offset isn't a count".into())),
        }
    }

    fn cut(&self, context: &mut Context, call: &Call, is_end: bool) -> Result<Cut> {
        let (params, sorted) = (&call.function.params, &self.sorted);
        let frame = &params.window_frame;
        let bound = if is_end { &frame.end_bound } else { &frame.start_bound };
        let either = |start, end| Ok(if is_end { end } else { start });
        match (frame.units, bound) {
            (_, WindowFrameBound::Preceding(count)) if count.is_null() && !is_end => Ok(Cut::Start),
            (_, WindowFrameBound::Following(count)) if count.is_null() && is_end => Ok(Cut::End),
            _ if bound.is_unbounded() => Err(Error::Input("a frame can't be unbounded on its wrong side".into())),
            (units, WindowFrameBound::CurrentRow) if units == WindowFrameUnits::Rows || self.is_strict => {
                either(Cut::BeforeRow, Cut::AfterRow)
            }
            (_, WindowFrameBound::CurrentRow) => either(Cut::BeforePeers, Cut::AfterPeers),
            (WindowFrameUnits::Rows, _) => {
                Ok(sorted.cut_after(&mut context.builder, self.offset(bound)? - i64::from(!is_end)))
            }
            (WindowFrameUnits::Groups, _) => {
                let group = sorted.dense_rank(&mut context.builder);
                let reached = &group + self.offset(bound)?;
                Ok(sorted.cut_at(&mut context.builder, &[group], &[reached], is_end))
            }
            (WindowFrameUnits::Range, _) => {
                let (Some((key, reached)), [order]) = (&call.reaches[usize::from(is_end)], &params.order_by[..]) else {
                    return Err(Error::Input("RANGE with an offset needs exactly one key in its ORDER BY".into()));
                };
                let both = [key, reached].map(|expr| order.with_expr(expr.clone()));
                let both = context.sort_keys(&self.relation, self.schema, &both)?;
                let [key, reached] = [&both[..1], &both[1..]].map(|key| ascending_tuple(&mut context.builder, key));
                Ok(sorted.cut_at(&mut context.builder, &key, &reached, is_end))
            }
        }
    }

    pub(super) fn frame(&self, context: &mut Context, call: &Call) -> Result<Frame> {
        let (start, end) = (self.cut(context, call, false)?, self.cut(context, call, true)?);
        let (frame, builder) = (&call.function.params.window_frame, &mut context.builder);
        let has_offset = [&frame.start_bound, &frame.end_bound]
            .iter()
            .any(|bound| !bound.is_unbounded() && **bound != WindowFrameBound::CurrentRow);
        let (is_forward, holds_row) = if !has_offset {
            (Flag::constant(true), true)
        } else if frame.units == WindowFrameUnits::Range {
            let [start, end] = [&start, &end].map(|cut| self.sorted.count(builder, cut));
            (compare::less_than(builder, &self.relation.rows, &start, &end), false)
        } else {
            let (first, last) = (self.offset(&frame.start_bound)?, self.offset(&frame.end_bound)?);
            (Flag::constant(first <= last), first <= 0 && 0 <= last)
        };
        Ok(Frame { sorted: self.sorted.clone(), start, end, is_forward, holds_row })
    }

    pub(super) fn aggregate(&self, context: &mut Context, call: &Call, total: &AggregateFunction) -> Result<Value> {
        match total.func.name() {
            "min" => self.extreme(context, call, total, -1),
            "max" => self.extreme(context, call, total, 1),
            _ => {
                let frame = self.frame(context, call)?;
                members::of_frames(context, &self.relation, self.schema, &frame, total, &call.field)
            }
        }
    }

    /// The value whose cells, times `sign`, are the greatest of the frame. A NULL's tuple is all zeros, and the least.
    fn extreme(&self, context: &mut Context, call: &Call, total: &AggregateFunction, sign: i64) -> Result<Value> {
        let counted = match &total.params.filter {
            Some(condition) => &context.filter(&self.relation, self.schema, condition)?,
            None => &self.relation,
        };
        let value = context.evaluate(counted, self.schema, &total.params.args[0])?.value(&mut context.builder);
        let value = value.or_null(&self.sorted.flag_of(&counted.rows));
        let signed = |tuple: Vec<Int>| {
            Vec::from_iter(tuple.iter().enumerate().map(|(at, part)| part * if at == 0 { 1 } else { sign }))
        };
        let (own, frame) = (signed(value.identity()), &call.function.params.window_frame);
        let greatest = if frame.start_bound.is_unbounded() {
            let end = self.cut(context, call, true)?;
            self.sorted.greatest_before(&mut context.builder, &end, &own)
        } else if frame.units == WindowFrameUnits::Rows {
            let (first, last) = (self.offset(&frame.start_bound)?, self.offset(&frame.end_bound)?);
            if first > last {
                return Ok(Value::null(call.field.data_type().clone()));
            }
            self.sorted.greatest_between(&mut context.builder, first, last, &own)
        } else {
            let what = format!("{}() over RANGE or GROUPS that don't start at UNBOUNDED PRECEDING", total.func.name());
            return Err(unsupported(what, "use a frame of ROWS, or reverse the order"));
        };
        Ok(value.with_identity(&signed(greatest)))
    }
}
