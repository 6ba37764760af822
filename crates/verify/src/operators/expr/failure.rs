//! Finds out whether an expression can fail, by compiling it over columns of its own.

use arrow::datatypes::DataType;
use datafusion_common::DFSchema;
use datafusion_expr::{Expr, ExprSchemable};

use super::{Inputs, compile, text};
use crate::chips::text::DIGITS_PER_CELL;
use crate::circuit::{Atom, Builder, CircuitVersion, ColumnKind, Flag, Int, Rows};
use crate::database::encoding::Encoding;
use crate::error::{Error, Result};
use crate::operators::aggregate;
use crate::operators::value::Value;

/// False only if the expression has an answer on every row whose columns have the widths and bounds
/// of `like`, which follows the schema. The answer itself may still exceed its type.
pub fn can_fail(expr: &Expr, schema: &DFSchema, like: &[&Value], version: CircuitVersion) -> bool {
    let mut builder = Builder::new(10, version);
    let mut inputs = AnyRow { rows: builder.single_row(), schema, like, skips_matches: true };
    compile(&mut builder, &mut inputs, expr).is_err() || builder.has_guards()
}

/// The refusal, if any, that one operation or aggregate over columns of these types would meet.
pub fn try_compile(expr: &Expr, schema: &DFSchema, version: CircuitVersion) -> Result<()> {
    if let Expr::AggregateFunction(call) = expr {
        return aggregate::check(call, schema);
    }
    // An interval has no cells, and is compiled with what it is added to.
    if let DataType::Interval(_) = expr.get_type(schema)? {
        return Ok(());
    }
    let like = schema.fields().iter().map(|field| any_value(field.data_type()).unwrap_or(Value::null(DataType::Null)));
    let like: Vec<_> = like.collect();
    let mut builder = Builder::new(10, version);
    let (rows, like) = (builder.single_row(), &like.iter().collect::<Vec<_>>());
    match compile(&mut builder, &mut AnyRow { rows, schema, like, skips_matches: false }, expr) {
        Err(refusal @ Error::Unsupported(_)) => Err(refusal),
        _ => Ok(()),
    }
}

/// A stand-in for [`can_fail`]: any value that fits the type, if it has an encoding.
pub fn any_value(data_type: &DataType) -> Option<Value> {
    let encoding = Encoding::of(data_type, DIGITS_PER_CELL)?;
    // HOLDS: The expression is a placeholder that reaches no proof. `can_fail` takes only the bounds, which are the
    // type's.
    let cell = |(min, max)| Int::bounded(Atom::Position.into(), min, max);
    let width = if let Encoding::Text { width, .. } = encoding { width } else { 0 };
    let cells = encoding.cell_bounds().into_iter().map(cell).collect();
    Some(Value { cells, width, ..Value::null(data_type.clone()) })
}

/// Columns of which nothing is known but their public facts.
struct AnyRow<'a> {
    rows: Rows,
    schema: &'a DFSchema,
    like: &'a [&'a Value],
    skips_matches: bool,
}

impl Inputs for AnyRow<'_> {
    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn schema(&self) -> &DFSchema {
        self.schema
    }

    fn value(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Option<Value>> {
        let like = match expr {
            Expr::Column(column) => self.like[self.schema.index_of_column(column)?].clone(),
            // An automaton is slow to build.
            Expr::Like(like) if self.skips_matches && text::never_fails(like, builder.version()) => {
                compile(builder, self, &like.expr)?;
                compile(builder, self, &like.pattern)?;
                // HOLDS: It stands for a match's verdict, which is 0 or 1. This circuit is never proved.
                Value::number(DataType::Boolean, Flag::constant(true), Int::bounded(Atom::Position.into(), 0, 1))
            }
            _ => return Ok(None),
        };
        let mut column = || builder.column(self.rows.sheet, "input", ColumnKind::Witness).into();
        // HOLDS: It stands for a column's `valid` flag, which is 0 or 1. This circuit is never proved.
        let valid = Flag::trusted(column());
        let cells = like.cells.iter().map(|cell| cell.with_expr(column())).collect();
        Ok(Some(Value { valid, cells, zero_if_null: false, ..like }))
    }
}
