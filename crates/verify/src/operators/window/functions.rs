//! The functions that rank a row, or that pick another.

use arrow::datatypes::DataType;
use datafusion_expr::expr::NullTreatment;

use super::{Call, Window, as_aggregate};
use crate::chips::window::Cut;
use crate::chips::{compare, divide, float};
use crate::circuit::{Builder, Flag, Int, Num, Rows};
use crate::error::{Error, Result};
use crate::operators::context::Context;
use crate::operators::expr::cast::{Misfit, cast};
use crate::operators::expr::unsupported;
use crate::operators::relation::Slot;
use crate::operators::value::Value;

impl Window<'_> {
    pub(super) fn value(&self, context: &mut Context, call: &Call) -> Result<Value> {
        let (name, data_type) = (call.function.fun.name(), call.field.data_type());
        let value = match as_aggregate(&call.function) {
            Some(total) => self.aggregate(context, call, &total)?,
            None => {
                let args = context.evaluate_all(&self.relation, self.schema, &call.function.params.args)?;
                let args: Vec<Value> = args.iter().map(|slot| slot.value(&mut context.builder)).collect();
                match (name, &args[..]) {
                    ("lag" | "lead", [_, ..]) => self.neighbour(&mut context.builder, call, &args)?,
                    ("first_value" | "last_value", [_]) | ("nth_value", [_, _]) => {
                        self.in_frame(context, call, &args)?
                    }
                    _ => self.rank(&mut context.builder, name, &args)?,
                }
            }
        };
        Ok(Value { data_type: data_type.clone(), origin: None, ..value })
    }

    fn rank(&self, builder: &mut Builder, name: &str, args: &[Value]) -> Result<Value> {
        let (sorted, rows) = (&self.sorted, &self.relation.rows);
        let most = self.farthest().max(1);
        let number = match (name, args) {
            ("row_number", []) => sorted.number(builder),
            ("rank", []) => (sorted.count(builder, &Cut::BeforePeers) + 1).narrowed(1, most),
            ("dense_rank", []) => sorted.dense_rank(builder),
            ("percent_rank", []) => {
                let (before, others) = (sorted.count(builder, &Cut::BeforePeers), sorted.count(builder, &Cut::End) - 1);
                let others = (compare::is_zero(builder, rows, &others).int() + &others).narrowed(1, most);
                float::ratio(builder, rows, &before, &others)
            }
            ("cume_dist", []) => {
                let [through, size] = [Cut::AfterPeers, Cut::End].map(|cut| sorted.count(builder, &cut));
                float::ratio(builder, rows, &through, &size)
            }
            ("ntile", [buckets]) => self.bucket(builder, self.count(name, buckets, 1)?),
            _ => return Err(Error::Input(format!("{name}() can't take {} arguments", args.len()))),
        };
        Ok(Value::number(DataType::Int64, Flag::constant(true), number))
    }

    /// The buckets that get one row more than the others come first.
    fn bucket(&self, builder: &mut Builder, buckets: i64) -> Int {
        let (rows, size) = (&self.relation.rows, self.sorted.count(builder, &Cut::End));
        let divide::Division { quotient: least, remainder: larger } =
            divide::floor(builder, rows, &size, buckets.into());
        let before = self.sorted.number(builder) - 1;
        let is_in_larger = compare::less_than(builder, rows, &before, &(&larger * (&least + 1)));
        // A row outside the larger buckets has all their rows before it, and its own bucket isn't empty.
        let dividend = is_in_larger.select(&before, &before - larger).narrowed(0, before.max());
        let divisor = (&least + &is_in_larger).narrowed(1, least.max() + 1);
        (divide::toward_zero(builder, rows, &dividend, &divisor).quotient + 1).narrowed(1, buckets)
    }

    /// An argument that counts rows. Counts beyond the capacity all have one effect.
    fn count(&self, name: &str, value: &Value, least: i64) -> Result<i64> {
        let is_whole = value.data_type.is_integer() && value.valid.is(true);
        let Some(count) = value.as_number().as_constant().filter(|_| is_whole) else {
            return Err(unsupported(
                format!("{name}() with a count that isn't a constant whole number"),
                "write it as a literal",
            ));
        };
        if count < Num::from(least) {
            return Err(Error::Input(format!("{name}() needs a count of {least} or more")));
        }
        let beyond = Num::from(self.farthest() + 1);
        Ok(count.clamp(-beyond, beyond).as_i64())
    }

    /// The rows that can be picked.
    fn members(&self, builder: &mut Builder, call: &Call, value: &Value) -> Rows {
        match call.function.params.null_treatment {
            Some(NullTreatment::IgnoreNulls) => builder.narrow(&self.relation.rows, &value.valid),
            _ => self.relation.rows.clone(),
        }
    }

    /// The value of the member that has this place in the partition, on the rows where there `is` one.
    fn picked(&self, builder: &mut Builder, value: &Value, members: &Rows, (place, is): (&Int, &Flag)) -> Value {
        let seekers = builder.narrow(&self.relation.rows, is);
        let link = self.sorted.nth(builder, &seekers, members, place);
        Slot::Across(Box::new((link, Slot::Here(value.clone())))).value(builder).or_null(is)
    }

    fn neighbour(&self, builder: &mut Builder, call: &Call, args: &[Value]) -> Result<Value> {
        let (name, rows) = (call.function.fun.name(), &self.relation.rows);
        let distance = args.get(1).map_or(Ok(1), |distance| self.count(name, distance, i64::MIN))?;
        let offset = if name == "lag" { -distance } else { distance };
        let mut typed = |value: &Value| match call.field.data_type() {
            to if *to == value.data_type => Ok(value.clone()),
            to => cast(builder, rows, value, to, Misfit::Error),
        };
        let (value, default) = (typed(&args[0])?, args.get(2).map(typed).transpose()?);
        if offset == 0 {
            return Ok(value);
        }
        let members = self.members(builder, call, &value);
        let is_member = self.sorted.flag_of(&members).int();
        let mut count = |cut| self.sorted.total(builder, &cut, &is_member);
        let place = if offset < 0 { count(Cut::BeforeRow) + offset + 1 } else { count(Cut::AfterRow) + offset };
        let spare = if offset < 0 { &place - 1 } else { count(Cut::End) - &place };
        let exists = !&compare::is_negative(builder, rows, &spare);
        let picked = self.picked(builder, &value, &members, (&place, &exists));
        let Some(default) = default else { return Ok(picked) };
        let [picked, default] = Value::align([&picked, &default]);
        let either = picked.identity().into_iter().zip(default.identity()).map(|(a, b)| exists.select(a, b));
        let either: Vec<Int> = either.map(|part| builder.tidy(rows.sheet, &part)).collect();
        Ok(picked.with_identity(&either))
    }

    fn in_frame(&self, context: &mut Context, call: &Call, args: &[Value]) -> Result<Value> {
        let (name, frame) = (call.function.fun.name(), self.frame(context, call)?);
        let builder = &mut context.builder;
        let members = self.members(builder, call, &args[0]);
        let is_member = self.sorted.flag_of(&members).int();
        let nth = args.get(1).map_or(Ok(1), |nth| self.count(name, nth, 1))?;
        let spare = frame.total(builder, &is_member) - nth;
        let exists = !&compare::is_negative(builder, frame.rows(), &spare);
        let place = match name {
            "last_value" => self.sorted.total(builder, &frame.end, &is_member),
            _ => self.sorted.total(builder, &frame.start, &is_member) + nth,
        };
        Ok(self.picked(builder, &args[0], &members, (&place, &exists)))
    }
}
