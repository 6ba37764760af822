//! One lane's constraints as a graph of sums and products, with the bus's challenges filled in and
//! equal parts shared.

use std::collections::HashMap;

use halo2curves::ff::Field;

use super::column;
use crate::backend::Scalar;
use crate::backend::shape::{Halo2Column, ROW, Shape};
use crate::circuit::layout::Fraction;
use crate::circuit::number::to_field;
use crate::circuit::{Atom, Expr, SheetId};

/// A constant plus multiples of nodes.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct NodeSum {
    pub constant: Scalar,
    pub terms: Vec<(usize, Scalar)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum GraphNode {
    /// By its [`column::index`].
    Column(usize),
    Sum(NodeSum),
    Product(usize, usize),
}

/// A second-phase column, and the fractions that it sums.
pub struct BusColumn {
    pub index: usize,
    /// Numerators and denominators.
    pub fractions: Vec<[NodeSum; 2]>,
}

#[derive(Default)]
pub struct Graph {
    /// Each node comes after its operands.
    pub nodes: Vec<GraphNode>,
    degrees: Vec<usize>,
    /// In the order of [`crate::backend::gates`], without their selector.
    pub constraints: Vec<NodeSum>,
    pub bus: Vec<BusColumn>,
}

impl NodeSum {
    fn constant(constant: Scalar) -> Self {
        Self { constant, terms: Vec::new() }
    }

    fn of(node: usize, weight: Scalar) -> Self {
        Self { constant: Scalar::ZERO, terms: vec![(node, weight)] }
    }

    pub fn add(&mut self, other: &Self, weight: Scalar) {
        self.constant += other.constant * weight;
        self.terms.extend(other.terms.iter().map(|&(node, factor)| (node, factor * weight)));
    }

    fn plus(mut self, other: &Self, weight: Scalar) -> Self {
        self.add(other, weight);
        self
    }

    /// Leaves one term for each node.
    pub fn merge(&mut self) {
        self.terms.sort_unstable_by_key(|&(node, _)| node);
        self.terms.dedup_by(|later, first| {
            if later.0 == first.0 {
                first.1 += later.1;
            }
            later.0 == first.0
        });
        self.terms.retain(|&(_, weight)| weight != Scalar::ZERO);
    }
}

impl Graph {
    pub fn new(shape: &Shape, sheet: SheetId, lane: usize, challenges: [Scalar; 3]) -> Self {
        let mut builder =
            GraphBuilder { graph: Self::default(), known: HashMap::default(), shape, sheet, lane, challenges };
        for gate in &shape.circuit.sheets[sheet.0].gates {
            let zero = builder.expr(&gate.zero);
            builder.graph.constraints.push(zero);
        }
        for (group, fractions) in shape.groups[sheet.0].iter().enumerate() {
            builder.bus_column(shape.sum(sheet, lane, group), fractions);
        }
        builder.graph
    }

    pub fn degree(&self, sum: &NodeSum) -> usize {
        sum.terms.iter().map(|&(node, _)| self.degrees[node]).max().unwrap_or(0)
    }

    /// The columns that the nodes depend on, in order.
    pub fn columns(&self, nodes: impl Iterator<Item = usize>) -> Vec<usize> {
        let (mut pending, mut columns): (Vec<_>, _) = (nodes.collect(), Vec::new());
        while let Some(node) = pending.pop() {
            match &self.nodes[node] {
                GraphNode::Column(column) => columns.push(*column),
                GraphNode::Sum(sum) => pending.extend(sum.terms.iter().map(|&(node, _)| node)),
                GraphNode::Product(a, b) => pending.extend([a, b]),
            }
        }
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// Adds a multiple of `sum` to `products` as far as it is made of products. The rest goes to
    /// `linear`, whose terms name columns instead of nodes.
    pub fn separate(&self, sum: &NodeSum, weight: Scalar, products: &mut NodeSum, linear: &mut NodeSum) {
        linear.constant += sum.constant * weight;
        for &(node, factor) in &sum.terms {
            match &self.nodes[node] {
                GraphNode::Column(column) => linear.terms.push((*column, factor * weight)),
                GraphNode::Sum(inner) => self.separate(inner, factor * weight, products, linear),
                GraphNode::Product(..) => products.terms.push((node, factor * weight)),
            }
        }
    }
}

struct GraphBuilder<'a> {
    graph: Graph,
    known: HashMap<GraphNode, usize, foldhash::fast::FixedState>,
    shape: &'a Shape<'a>,
    sheet: SheetId,
    lane: usize,
    challenges: [Scalar; 3],
}

impl GraphBuilder<'_> {
    fn bus_column(&mut self, index: usize, fractions: &[&Fraction]) {
        let (one, sum) = (Scalar::ONE, self.column(Halo2Column::Advice(index), false));
        let (mut numerator, mut denominator) = (NodeSum::default(), NodeSum::constant(one));
        let (mut constraint, mut parts) = (NodeSum::default(), Vec::new());
        for fraction in fractions {
            let (above, below) = self.fraction(fraction);
            // `(h·d − n)·D − N·d`, where `N/D` sums the earlier fractions. The last one's stands.
            let (earlier, own) = (self.product(&numerator, &below), self.product(&sum, &below).plus(&above, -one));
            constraint = self.product(&own, &denominator).plus(&earlier, -one);
            numerator = self.product(&above, &denominator).plus(&earlier, one);
            denominator = self.product(&denominator, &below);
            parts.push([above, below]);
        }
        self.graph.constraints.push(constraint);
        self.graph.bus.push(BusColumn { index, fractions: parts });
    }

    /// Its numerator and denominator, each as one node, so that their columns are combined only once.
    fn fraction(&mut self, fraction: &Fraction) -> (NodeSum, NodeSum) {
        let [alpha, beta, gamma] = self.challenges;
        let (scale, amounts) = (self.expr(&fraction.scale), self.fold(&fraction.amounts, alpha));
        let above = self.product(&scale, &amounts);
        let below =
            NodeSum::constant(gamma + Scalar::from(fraction.bus as u64)).plus(&self.fold(&fraction.tuple, beta), beta);
        (self.sealed(above), self.sealed(below))
    }

    fn fold(&mut self, parts: &[Expr], challenge: Scalar) -> NodeSum {
        let (mut sum, mut power) = (NodeSum::default(), Scalar::ONE);
        for part in parts {
            sum.add(&self.expr(part), power);
            power *= challenge;
        }
        sum
    }

    fn expr(&mut self, expr: &Expr) -> NodeSum {
        let mut sum = NodeSum::constant(to_field(expr.offset()));
        for (atom, factor) in expr.terms() {
            let value = match atom {
                Atom::Position => {
                    let (first, step) = self.shape.positions(self.sheet, self.lane);
                    let row = self.column(Halo2Column::Fixed(ROW), false);
                    NodeSum::constant(Scalar::from(first as u64)).plus(&row, Scalar::from(step as u64))
                }
                Atom::Cell(column) => self.column(self.shape.cell(*column, self.lane), false),
                Atom::Next(column) => {
                    let (slot, rotated) = self.shape.next(*column, self.lane);
                    self.column(slot, rotated)
                }
                Atom::Product(a, b) => {
                    let (a, b) = (self.expr(a), self.expr(b));
                    self.product(&a, &b)
                }
            };
            sum.add(&value, to_field(*factor));
        }
        sum
    }

    fn column(&mut self, slot: Halo2Column, rotated: bool) -> NodeSum {
        NodeSum::of(self.node(GraphNode::Column(column::index(self.shape, slot, rotated))), Scalar::ONE)
    }

    fn product(&mut self, a: &NodeSum, b: &NodeSum) -> NodeSum {
        let (a, b) = (self.sealed(a.clone()), self.sealed(b.clone()));
        match (a.terms.first(), b.terms.first()) {
            (Some(&(x, p)), Some(&(y, q))) => NodeSum::of(self.node(GraphNode::Product(x.min(y), x.max(y))), p * q),
            (None, _) => NodeSum::default().plus(&b, a.constant),
            (_, None) => NodeSum::default().plus(&a, b.constant),
        }
    }

    /// The same value, as a constant or as a multiple of one node.
    fn sealed(&mut self, mut sum: NodeSum) -> NodeSum {
        sum.merge();
        let is_simple = sum.terms.is_empty() || sum.terms.len() == 1 && sum.constant == Scalar::ZERO;
        if is_simple { sum } else { NodeSum::of(self.node(GraphNode::Sum(sum)), Scalar::ONE) }
    }

    fn node(&mut self, node: GraphNode) -> usize {
        let graph = &mut self.graph;
        *self.known.entry(node).or_insert_with_key(|node| {
            graph.degrees.push(match node {
                GraphNode::Column(_) => 1,
                GraphNode::Sum(sum) => graph.degree(sum),
                GraphNode::Product(a, b) => graph.degrees[*a] + graph.degrees[*b],
            });
            graph.nodes.push(node.clone());
            graph.nodes.len() - 1
        })
    }
}
