// Package programtest has programs for tests to run as nodes, so that the tests need only Go.
package programtest

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"
)

// Puppet is a program of kind process that logs each call, and answers it with its setting of that call's name. Bars
// part the lines of an answer, in which $hex stands for the call's bytes and $pid for something that never repeats.
// These words are no lines, but things to do: exit, stutter, hang, flood, long, noisy, env, and remember.
func Puppet() {
	var settings map[string]string
	calls := bufio.NewScanner(os.Stdin)
	for calls.Scan() {
		var call struct {
			Call, Hex string
			Settings  map[string]string
		}
		if err := json.Unmarshal(calls.Bytes(), &call); err != nil {
			panic(err)
		}
		fmt.Fprintf(os.Stderr, "%.300s\n", calls.Text())
		if call.Call == "start" {
			settings = call.Settings
		}
		answer := strings.NewReplacer("$hex", call.Hex, "$pid", fmt.Sprintf("%08x", os.Getpid())).Replace(settings[call.Call])
		for line := range strings.SplitSeq(answer, "|") {
			perform(strings.TrimSpace(line))
		}
		fmt.Println(`{"do":"done"}`)
	}
}

func perform(line string) {
	switch line {
	case "":
	case "exit":
		fmt.Fprintln(os.Stderr, "last \x1b[31mwords")
		os.Exit(3)
	case "stutter":
		fmt.Print(`{"do":"done"}` + "\nand")
	case "hang":
		time.Sleep(time.Minute)
	case "flood":
		fmt.Print(strings.Repeat(`{"do":"confirm"}`+"\n", 20_000))
	case "long":
		fmt.Print(strings.Repeat("x", 3<<20))
	case "noisy":
		fmt.Fprint(os.Stderr, strings.Repeat("noise\n", 400_000))
	case "env":
		fmt.Fprintln(os.Stderr, strings.Join(os.Environ(), "\n"))
	case "remember":
		before, _ := os.ReadFile("memory") // there is none at first
		fmt.Printf(`{"do":"status","state":"remembers","known":%d}`+"\n", len(before))
		_ = os.WriteFile("memory", append(before, 1), 0o600) // the next boot's answer would show a failure
	default:
		fmt.Println(line)
	}
}
