"""The series of the ledger under the protocol of FRED, so that existing clients can read them."""
