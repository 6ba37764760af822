//! A small table to compile expressions over.

use arrow::array::{Array, RecordBatch, UInt64Array};
use arrow::compute::{cast, concat_batches, take_record_batch};
use arrow::datatypes::DataType;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::simplify::SimplifyContext;
use datafusion_expr::{Expr, ExprSchemable};
use datafusion_optimizer::simplify_expressions::ExprSimplifier;

use crate::circuit::check::broken;
use crate::circuit::witness::Step;
use crate::circuit::{
    Blueprint, Builder, Cells, CircuitVersion, ColumnId, ColumnKind, Flag, Int, Num, RowOrder, Rows, Size, Witness,
};
use crate::database::encoding::{Encoded, Encoding, byte_strings, decode, encode};
use crate::error::{Error, Result};
use crate::operators::expr::{Inputs, any_value, can_fail, compile, filter, fit_type, types};
use crate::operators::value::Value;

pub struct Sample {
    context: SessionContext,
    batch: RecordBatch,
    schema: DFSchema,
}

/// An expression's circuit over a sample, in which any rows can be made live.
pub struct Compiled {
    pub blueprint: Blueprint,
    pub rows: Rows,
    pub value: Value,
    /// What `filter` keeps, if the expression is a boolean.
    kept: Option<Rows>,
    live: ColumnId,
}

impl Sample {
    /// Every combination of the columns' values. A column is its name, its Arrow type and its values.
    pub fn product(columns: &[(&str, &str, &str)]) -> Self {
        let column = |(name, data_type, values): &(&str, &str, &str)| {
            let rows: Vec<_> =
                values.split(", ").map(|value| format!("(arrow_cast({value}, '{data_type}'))")).collect();
            format!("(VALUES {}) AS {name}s({name})", rows.join(", "))
        };
        let sql = format!("SELECT * FROM {}", columns.iter().map(column).collect::<Vec<_>>().join(", "));
        let config = SessionConfig::new().set_bool("datafusion.sql_parser.parse_float_as_decimal", true);
        let context = SessionContext::new_with_config(config.with_target_partitions(1));
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let batches = runtime.block_on(async { context.sql(&sql).await?.collect().await }).unwrap();
        let batch = concat_batches(&batches[0].schema(), &batches).unwrap();
        Self { context, schema: batch.schema().try_into().unwrap(), batch }
    }

    pub fn len(&self) -> usize {
        self.batch.num_rows()
    }

    fn simplifier(&self) -> ExprSimplifier {
        ExprSimplifier::new(SimplifyContext::builder().with_schema(self.schema.clone().into()).build())
    }

    fn parse(&self, sql: &str) -> Expr {
        let parsed = self.context.parse_sql_expr(sql, &self.schema);
        parsed
            .and_then(|expr| self.simplifier().coerce(expr, &self.schema))
            .unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    pub fn can_fail(&self, sql: &str) -> bool {
        let like: Vec<_> = self.schema.fields().iter().map(|field| any_value(field.data_type()).unwrap()).collect();
        can_fail(&self.parse(sql), &self.schema, &like.iter().collect::<Vec<_>>(), CircuitVersion::NEWEST)
    }

    /// DataFusion's answer on each row, or `None` where it fails.
    fn expected(&self, expr: &Expr) -> Vec<Option<ScalarValue>> {
        let simplified = self.simplifier().simplify(expr.clone()).unwrap_or_else(|_| expr.clone());
        let physical = self.context.create_physical_expr(simplified, &self.schema).unwrap();
        let data_type = expr.get_type(&self.schema).unwrap();
        let answer = |row| {
            // A copy, because some kernels check all of the buffer behind a slice.
            let alone = take_record_batch(&self.batch, &UInt64Array::from(vec![row as u64])).unwrap();
            let array = physical.evaluate(&alone).and_then(|value| value.into_array(1)).ok()?;
            Some(ScalarValue::try_from_array(&array, 0).unwrap().cast_to(&data_type).unwrap())
        };
        (0..self.len()).map(answer).collect()
    }

    pub fn compile(&self, sql: &str, k: u32) -> Result<Compiled> {
        let (expr, mut builder) = (self.parse(sql), Builder::new(k, CircuitVersion::NEWEST));
        let all = builder.sheet(Size::Fixed(self.len()), RowOrder::Stacked);
        let live = builder.column(all.sheet, "input", ColumnKind::Committed);
        let rows = Rows { live: Flag::trusted(live.into()), ..all };
        let columns = self.batch.columns().iter().map(|array| declare(&mut builder, &rows, array)).collect();
        let mut inputs = Columns { rows: rows.clone(), schema: &self.schema, columns };

        let value = compile(&mut builder, &mut inputs, &expr)?;
        assert_eq!(value.data_type, expr.get_type(&self.schema)?, "{sql}");
        let value = fit_type(&mut builder, &rows, &value);
        let is_predicate = value.data_type == DataType::Boolean;
        let kept = is_predicate.then(|| filter(&mut builder, &mut inputs, &expr)).transpose()?;
        Ok(Compiled { blueprint: builder.finish()?, rows, value, kept, live })
    }

    /// Requires DataFusion's answer on each row that has one, with the others dead. Each of those
    /// others must fail here too once it is live.
    pub fn agrees(&self, expressions: &[&str]) {
        let mut faults = Vec::new();
        for sql in expressions {
            let expected = self.expected(&self.parse(sql));
            let compiled = self.compile(sql, 8).unwrap_or_else(|error| panic!("{sql}: {error}"));
            let (good, bad): (Vec<_>, Vec<_>) = (0..self.len()).partition(|&row| expected[row].is_some());
            let mut compare = |live: &[usize], found: Vec<Option<ScalarValue>>| {
                let wrong = live
                    .iter()
                    .zip(found)
                    .filter(|(row, found)| expected[**row].as_ref().map(canonical) != found.as_ref().map(canonical));
                let describe =
                    |(&row, found)| format!("{sql} on {}: {found:?}, not {:?}", self.row(row), expected[row]);
                faults.extend(wrong.take(3).map(describe));
            };
            match compiled.run(&good) {
                Ok(found) => compare(&good, found.into_iter().map(Some).collect()),
                Err(_) => compare(&good, good.iter().map(|&row| compiled.run(&[row]).ok()?.pop()).collect()),
            }
            let some_bad: Vec<_> = bad.iter().copied().step_by(bad.len() / 4 + 1).collect();
            compare(&some_bad, some_bad.iter().map(|&row| compiled.run(&[row]).ok()?.pop()).collect());
        }
        assert!(faults.is_empty(), "{}", faults.join("\n"));
    }

    /// The answers on all rows as text, or the error.
    pub fn answers(&self, sql: &str) -> String {
        match self.compile(sql, 8).and_then(|compiled| compiled.run(&(0..self.len()).collect::<Vec<_>>())) {
            Ok(answers) => answers.iter().map(ScalarValue::to_string).collect::<Vec<_>>().join(", "),
            Err(error) => error.to_string(),
        }
    }

    /// Requires each expression to be refused while it is compiled, in words that include the second.
    pub fn refuses(&self, cases: &[(&str, &str)]) {
        for (sql, words) in cases {
            let refused = matches!(self.compile(sql, 8), Err(Error::Unsupported(why)) if why.contains(words));
            assert!(refused, "{sql}: {}", self.answers(sql));
        }
    }

    /// The witness columns and fractions that the expression adds to the sample's rows.
    pub fn cost(&self, sql: &str) -> (usize, usize) {
        let compiled = self.compile(sql, 12).unwrap();
        let circuit = compiled.blueprint.outline();
        let added =
            circuit.columns.iter().filter(|column| column.sheet == compiled.rows.sheet && column.name != "input");
        (added.count(), circuit.sheets[compiled.rows.sheet.0].fractions.len())
    }

    fn row(&self, row: usize) -> String {
        let cells = self.batch.columns().iter().map(|column| ScalarValue::try_from_array(column, row).unwrap());
        format!("{:?}", cells.collect::<Vec<_>>())
    }
}

impl Compiled {
    /// A witness of which only the inputs are known.
    pub fn start(&self, live: &[usize]) -> Witness {
        let mut witness = self.blueprint.empty_witness();
        let flags = (0..witness.rows(self.rows.sheet)).map(|row| Num::from(live.contains(&row)));
        witness.set(self.live, flags.collect());
        witness
    }

    /// The answers on the live rows. The constraints must hold exactly if no guard objects.
    fn run(&self, live: &[usize]) -> Result<Vec<ScalarValue>> {
        let (mut witness, steps) = (self.start(live), self.blueprint.steps());
        let outcomes: Vec<_> = (0..steps.len()).map(|step| self.blueprint.run(step..step + 1, &mut witness)).collect();
        let (outcome, broken) =
            (outcomes.into_iter().collect::<Result<(), _>>(), broken(self.blueprint.outline(), &witness));
        assert_eq!(outcome.is_ok(), broken.is_empty(), "{outcome:?}, {broken:?}");
        outcome?;

        let on_live_rows = |int: &Int| witness.evaluate(self.rows.sheet, int.expr()).take(live);
        for cell in self.value.cells.iter().chain([&self.value.valid.int()]) {
            assert!(on_live_rows(cell).iter().all(|found| (cell.min()..=cell.max()).contains(&found)), "out of bounds");
        }
        if let Some(kept) = &self.kept {
            let is_true = on_live_rows(&self.value.is_true().int());
            let wanted = live.iter().zip(is_true.iter()).filter(|(_, is_true)| *is_true == 1).map(|(&row, _)| row);
            assert_eq!(witness.live_rows(kept), wanted.collect::<Vec<_>>());
        }
        let cells = self.value.canonical_cells().iter().map(on_live_rows).collect();
        let encoded = Encoded { valid: on_live_rows(&self.value.valid.int()), cells };
        let encoding = Encoding::of(&self.value.data_type, self.value.width).unwrap();
        let array = decode(&self.value.data_type, encoding, &encoded).unwrap();
        Ok((0..live.len()).map(|row| ScalarValue::try_from_array(&array, row).unwrap()).collect())
    }

    pub fn fillers(&self) -> impl Iterator<Item = (usize, &[ColumnId])> {
        self.blueprint.steps().iter().enumerate().filter_map(|(index, step)| match step {
            Step::Fill { outputs, .. } => Some((index, &outputs[..])),
            Step::Guard(_) => None,
        })
    }
}

/// Cells have one zero, and the sign and payload of a computed NaN depend on the processor.
fn canonical(value: &ScalarValue) -> ScalarValue {
    match *value {
        ScalarValue::Float64(Some(float)) => (if float.is_nan() { f64::NAN } else { float + 0.0 }).into(),
        ScalarValue::Float32(Some(float)) => (if float.is_nan() { f32::NAN } else { float + 0.0 }).into(),
        _ => value.clone(),
    }
}

/// A column in the circuit. Its NULLs hide the first row's cells, on which nothing may depend.
fn declare(builder: &mut Builder, rows: &Rows, array: &dyn Array) -> Value {
    let plain = cast(array, types::plain(array.data_type())).unwrap();
    let is_text = matches!(Encoding::of(array.data_type(), 1), Some(Encoding::Text { .. }));
    let longest = || byte_strings(&plain).unwrap().iter().map(|bytes| bytes.len()).max().unwrap();
    let width = if is_text { longest() } else { 0 };
    let encoding = Encoding::of(array.data_type(), width).unwrap();
    let encoded = encode(array, encoding).unwrap();
    let shown: Vec<usize> = (0..array.len()).map(|row| if encoded.valid.is_zero(row) { 0 } else { row }).collect();
    let mut column = |cells: Cells| builder.public(rows.sheet, "input", cells).expr().clone();
    let valid = if plain.null_count() == 0 { Flag::constant(true) } else { Flag::trusted(column(encoded.valid)) };
    let cells = encoded.cells.iter().zip(encoding.cell_bounds());
    let cells = cells.map(|(cells, (min, max))| Int::bounded(column(cells.take(&shown)), min, max)).collect();
    Value { data_type: array.data_type().clone(), valid, cells, width, zero_if_null: false, origin: None }
}

struct Columns<'a> {
    rows: Rows,
    schema: &'a DFSchema,
    columns: Vec<Value>,
}

impl Inputs for Columns<'_> {
    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn schema(&self) -> &DFSchema {
        self.schema
    }

    fn value(&mut self, _: &mut Builder, expr: &Expr) -> Result<Option<Value>> {
        let Expr::Column(column) = expr else { return Ok(None) };
        Ok(Some(self.columns[self.schema.index_of_column(column)?].clone()))
    }
}
