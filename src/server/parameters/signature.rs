//! The types of a prepared statement's parameters and result.
//!
//! Arrow's JDBC driver converts each value to the type that it is told, so a wrong type here is a wrong value in
//! the proved query. Other clients may bind any type.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Field, Schema, SchemaRef, TimeUnit};
use datafusion::logical_expr::LogicalPlan;
use tonic::Status;

use super::{Role, Template, uses};
use crate::Views;
use crate::circuit::CircuitVersion;
use crate::database::{Commitment, CommittedSource};
use crate::error::{Error, Result};
use crate::flight::answer::plain_type;
use crate::planner::logical::{self, Table};
use crate::server::host::unplannable;

pub const TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Millisecond, None);

/// What is tried, in order, for a parameter without whose type the query can't be planned, as in `day + ?`.
/// A fraction comes first, since JDBC would cut one off to fit an integer.
const GUESSES: [(DataType, &str); 5] = [
    (DataType::Float64, "1.5"),
    (DataType::Int64, "1"),
    (TIMESTAMP, "TIMESTAMP '2000-01-01 00:00:00'"),
    (DataType::Utf8, "'1 day'"),
    (DataType::Utf8, "'day'"),
];
/// Bounds the work for one statement.
const MAX_GUESSES: usize = 40;

pub struct Signature {
    pub result: SchemaRef,
    pub parameters: Schema,
}

impl Signature {
    /// `None` if `sql` has no placeholders. A parameter whose type doesn't follow from its use is text. It blocks.
    pub fn of(sql: &str, views: &Views, commitment: &Commitment) -> Result<Option<Self>, Status> {
        let template = Template::new(sql)?;
        let names: Vec<_> = (1..=template.count()).map(|number| format!("${number}")).collect();
        if names.is_empty() {
            return Ok(None);
        }
        let statement = views.expand(&template.fill(&names)?).map_err(unplannable)?;
        // On one line, since an error's place is a stretch of one.
        let line = logical::parse_query(&statement).map_err(unplannable)?.to_string().replace('\n', " ");
        let tables = CommittedSource::all(commitment);
        let mut draft = Draft { template: Template::new(&line)?, tables: &tables, values: names.clone() };

        let mut types = vec![None; names.len()];
        let plan = logical::parse(&statement, &tables, CircuitVersion::NEWEST)
            .or_else(|error| draft.guess(&mut types, error))
            .map_err(unplannable)?;
        uses::infer(&plan, &mut types).map_err(unplannable)?;
        // Text can be cast to any type, and reaches it with all its digits.
        template.pieces.iter().filter(|piece| piece.role == Role::Cast).for_each(|piece| types[piece.parameter] = None);
        let types: Vec<_> = types.iter().map(|found| found.as_ref().map_or(DataType::Utf8, advertised)).collect();
        let parameters: Vec<_> =
            names.iter().zip(&types).map(|(name, it)| Field::new(name, it.clone(), true)).collect();
        let result = draft.result(&plan, &types).unwrap_or_else(|| Arc::clone(plan.schema().inner()));
        Ok(Some(Self { result, parameters: Schema::new(parameters) }))
    }
}

/// The type in which JDBC sends such a value unchanged. It writes milliseconds and days whatever the unit, wraps an
/// integer that doesn't fit, and can't bind a length of time.
pub fn advertised(data_type: &DataType) -> DataType {
    use DataType::*;
    match plain_type(data_type) {
        Timestamp(_, zone) => Timestamp(TimeUnit::Millisecond, zone),
        Time32(_) | Time64(_) => Time32(TimeUnit::Millisecond),
        Date32 | Date64 => Date32,
        Binary | LargeBinary | FixedSizeBinary(_) => Binary,
        Decimal256(_, scale) if scale <= DECIMAL128_MAX_PRECISION as i8 => Decimal128(DECIMAL128_MAX_PRECISION, scale),
        same @ (Boolean | Decimal128(..) | Decimal256(..)) => same,
        other if other.is_integer() => Int64,
        other if other.is_floating() => Float64,
        _ => Utf8,
    }
}

/// A statement in which some placeholders have been given values, to see how it is planned.
struct Draft<'a> {
    template: Template<'a>,
    tables: &'a [Table],
    values: Vec<String>,
}

impl Draft<'_> {
    /// An error comes with the parameters in the part that it blames.
    fn plan(&self) -> Result<LogicalPlan, (Error, Vec<usize>)> {
        let (mut sql, mut length, mut places) = (String::new(), 0, Vec::<(usize, Range<usize>)>::new());
        for piece in &self.template.pieces {
            let value = &self.values[piece.parameter];
            let start = length + piece.before.chars().count();
            length = start + value.len();
            sql.extend([piece.before, value]);
            places.push((piece.parameter, start + 1..length + 1));
        }
        logical::parse(&(sql + self.template.tail), self.tables, CircuitVersion::NEWEST).map_err(|error: Error| {
            let place = error.diagnostics().into_iter().next().and_then(|first| first.place);
            let (first, last) = place.map_or((0, usize::MAX), |place| place.characters.into_inner());
            places.retain(|(_, at)| at.start <= last && first < at.end);
            (error, places.into_iter().map(|(index, _)| index).collect())
        })
    }

    /// Gives a value to one blamed parameter after another, and keeps each that takes the blame off it.
    fn guess(&mut self, types: &mut [Option<DataType>], as_written: Error) -> Result<LogicalPlan> {
        let (mut outcome, mut guesses) = (self.plan(), 0..MAX_GUESSES);
        'mended: loop {
            let (error, blamed) = match outcome {
                Ok(plan) => return Ok(plan),
                Err(mistake) => mistake,
            };
            // From the last, which in a CASE is a result and no condition.
            for &index in blamed.iter().rev() {
                let kept = self.values[index].clone();
                for ((data_type, value), _) in GUESSES.into_iter().filter(|_| kept.starts_with('$')).zip(&mut guesses) {
                    self.values[index] = value.into();
                    outcome = self.plan();
                    if !outcome.as_ref().is_err_and(|(_, blamed)| blamed.contains(&index)) {
                        types[index] = Some(data_type);
                        continue 'mended;
                    }
                }
                self.values[index] = kept;
            }
            return Err(if types.iter().any(Option::is_some) { error } else { as_written });
        }
    }

    /// The columns of `plan`, in the types that they have once each parameter has a value of its type.
    fn result(mut self, plan: &LogicalPlan, types: &[DataType]) -> Option<SchemaRef> {
        for (value, data_type) in self.values.iter_mut().zip(types).filter(|(value, _)| value.starts_with('$')) {
            *value = match data_type {
                DataType::Int64 => "1".into(),
                DataType::Utf8 => "'1'".into(),
                DataType::Timestamp(_, Some(_)) => "CAST(NULL AS TIMESTAMPTZ)".into(),
                DataType::Timestamp(_, None) => "CAST(NULL AS TIMESTAMP)".into(),
                other => format!("CAST(NULL AS {})", datafusion_zk_verify::diagnostic::sql_type(other)),
            };
        }
        let typed = logical::optimize(self.plan().ok()?, CircuitVersion::NEWEST).ok()?;
        let fields = plan.schema().fields().iter().zip(typed.schema().fields());
        let fields = fields.map(|(named, typed)| {
            Field::new(named.name(), typed.data_type().clone(), named.is_nullable() || typed.is_nullable())
        });
        Some(Arc::new(Schema::new(fields.collect::<Vec<_>>())))
    }
}
