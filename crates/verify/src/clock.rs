//! The clock: one public instant for a whole statement.
//!
//! A plan keeps `now()` and its kin as calls while it is read, judged and optimized, so no choice of instant changes
//! any of that. They become literals just before it is lowered.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, LazyLock};
use std::time::{SystemTime, UNIX_EPOCH};

use arrow::compute::kernels::cast_utils::string_to_timestamp_nanos;
use arrow::datatypes::DataType;
use chrono::{DateTime, SecondsFormat};
use datafusion_common::config::ConfigOptions;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::{Expr, ExprSchemable, LogicalPlan, ScalarUDF, lit};
use datafusion_functions::datetime;

use crate::error::{Error, Result};
use crate::operators::expr::types::NANOS_PER_DAY;

/// The zone of `now()`. Like that of a literal with an offset, it yields to any other.
pub(crate) const UTC: &str = "+00:00";

/// The functions that read the clock, by their first names.
const READERS: [&str; 5] = ["now", "current_date", "current_time", "localtimestamp", "localtime"];

/// The instant that `now()` and `current_date` stand for in a statement, from the year 1678 to 2261.
///
/// It is read from text such as `2024-06-15`, `2024-06-15 09:30` or `2024-06-15T09:30:00+02:00`. Without an offset,
/// that is UTC.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsOf(i64);

impl AsOf {
    /// This machine's time, to the microsecond.
    pub fn now() -> Self {
        let micros = match SystemTime::now().duration_since(UNIX_EPOCH) {
            Ok(since) => i64::try_from(since.as_micros()).unwrap_or(i64::MAX),
            Err(early) => -i64::try_from(early.duration().as_micros()).unwrap_or(i64::MAX),
        };
        Self(micros.saturating_mul(1_000))
    }

    /// The instant that is so many nanoseconds after the start of 1970 in UTC.
    pub fn from_unix_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// The nanoseconds since the start of 1970 in UTC.
    pub fn unix_nanos(self) -> i64 {
        self.0
    }

    /// What a clock in UTC shows, as a value of the type.
    fn shown_as(self, data_type: &DataType) -> ScalarValue {
        match data_type {
            DataType::Timestamp(_, zone) => ScalarValue::TimestampNanosecond(Some(self.0), zone.clone()),
            DataType::Date32 => ScalarValue::Date32(Some(self.0.div_euclid(NANOS_PER_DAY) as i32)),
            _ => ScalarValue::Time64Nanosecond(Some(self.0.rem_euclid(NANOS_PER_DAY))),
        }
    }
}

impl FromStr for AsOf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let with_seconds = || {
            let (minutes, rest) = text.split_at_checked("2000-01-01 00:00".len())?;
            string_to_timestamp_nanos(&format!("{minutes}:00{rest}")).ok()
        };
        string_to_timestamp_nanos(text).ok().or_else(with_seconds).map(Self).ok_or_else(|| {
            Error::Input("expected a time from 1678 to 2261, such as 2024-06-15 or 2024-06-15T09:30:00+02:00".into())
        })
    }
}

/// RFC 3339 in UTC, which reads back as the same instant.
impl fmt::Display for AsOf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&DateTime::from_timestamp_nanos(self.0).to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

impl fmt::Debug for AsOf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AsOf({self})")
    }
}

/// The options under which DataFusion's `now`, `to_timestamp` and its kin give instants, and not times without a zone.
pub(crate) fn options_in_utc() -> &'static ConfigOptions {
    static OPTIONS: LazyLock<ConfigOptions> = LazyLock::new(|| {
        let mut options = ConfigOptions::default();
        options.execution.time_zone = Some(UTC.into());
        options
    });
    &OPTIONS
}

/// A call of one of those functions as a session has it, under [`options_in_utc`].
pub(crate) fn in_utc(mut expr: Expr) -> Transformed<Expr> {
    static VARIANTS: LazyLock<[[Arc<ScalarUDF>; 2]; 5]> = LazyLock::new(|| {
        use datetime::{now, to_timestamp, to_timestamp_micros, to_timestamp_millis, to_timestamp_seconds};
        [now, to_timestamp, to_timestamp_seconds, to_timestamp_millis, to_timestamp_micros]
            .map(|function| [&ConfigOptions::default(), options_in_utc()].map(function))
    });
    if let Expr::ScalarFunction(call) = &mut expr
        && let Some([_, zoned]) = VARIANTS.iter().find(|[plain, _]| *plain == call.func)
    {
        call.func = Arc::clone(zoned);
        return Transformed::yes(expr);
    }
    Transformed::no(expr)
}

/// Whether the expression is itself a call that reads the clock.
pub(crate) fn is_read_by(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if READERS.contains(&call.name()))
}

/// The plan with the instant in place of each reading of the clock.
pub(crate) fn set(plan: LogicalPlan, as_of: AsOf) -> Result<LogicalPlan> {
    let constant = |part: Expr| match is_read_by(&part) {
        true => Ok(Transformed::yes(lit(as_of.shown_as(&part.get_type(&DFSchema::empty())?)))),
        false => Ok(Transformed::no(part)),
    };
    let set = plan.transform_up_with_subqueries(|node| {
        let names = NamePreserver::new(&node);
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            let set = expr.transform_up(constant)?;
            Ok(if set.transformed { set.update_data(|expr| name.restore(expr)) } else { set })
        })
    })?;
    Ok(set.data)
}

/// Whether anything in the plan reads the clock.
pub(crate) fn is_in(plan: &LogicalPlan) -> Result<bool> {
    let mut is_read = false;
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            is_read |= expr.exists(|part| Ok(is_read_by(part)))?;
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(is_read)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instant_is_read_in_utc_unless_it_has_an_offset() {
        for (text, shown) in [
            ("2024-06-15", "2024-06-15T00:00:00Z"),
            ("2024-06-15 09:30", "2024-06-15T09:30:00Z"),
            ("2024-06-15T09:30+02:00", "2024-06-15T07:30:00Z"),
            ("1969-12-31T23:59:59.25-01:00", "1970-01-01T00:59:59.250Z"),
        ] {
            assert_eq!(text.parse::<AsOf>().unwrap().to_string(), shown);
        }
        for text in ["", "now", "2024", "2024-02-30", "2263-01-01", "1600-01-01", "2024-06-15 09:3é"] {
            assert!(text.parse::<AsOf>().is_err(), "{text}");
        }
    }

    #[test]
    fn an_instant_reads_back() {
        for as_of in [i64::MIN, -1, 0, 1_718_409_600_123_456_789, i64::MAX].map(AsOf).into_iter().chain([AsOf::now()]) {
            assert_eq!(as_of.to_string().parse::<AsOf>().unwrap(), as_of);
        }
    }
}
