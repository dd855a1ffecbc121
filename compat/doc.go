// Package compat tests today's code against every release in releases.txt. It holds only tests.
//
// `go test` opens what each release stored, as kept under testdata. With the e2e tag, it also builds each release from
// git, and checks that all which that release offered is still there.
package compat
