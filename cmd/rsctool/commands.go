package main

// commands is the Kong model of the command line.
type commands struct {
	Demo demoCmd `cmd:"" help:"Run the whole story on a private RPKI on loopback."`

	Sign      signCmd      `cmd:"" help:"Sign files with IP addresses and AS numbers that you hold."`
	Request   requestCmd   `cmd:"" help:"Make a one-time key and a certificate request, for a CA on another machine."`
	Issue     issueCmd     `cmd:"" help:"Answer a certificate request with an EE certificate."`
	Challenge challengeCmd `cmd:"" help:"Write a challenge for a customer to sign."`
	Verify    verifyCmd    `cmd:"" help:"Verify a checklist and its files."`
	Recheck   recheckCmd   `cmd:"" help:"Find out whether the signers of kept proofs still hold the resources."`
	Inspect   inspectCmd   `cmd:"" help:"Decode and check RPKI objects, without fetching."`
	Serve     serveCmd     `cmd:"" help:"Verify over HTTP, with a page for people."`

	QR   qrCmd   `cmd:"" name:"qr" help:"Print a checklist as QR codes."`
	Scan scanCmd `cmd:"" help:"Read a checklist back from its QR codes."`

	Sync  syncCmd  `cmd:"" help:"Fetch and validate the whole RPKI."`
	CIR   cirCmd   `cmd:"" name:"cir" help:"Compare, rebuild and replay recorded input."`
	Cache cacheCmd `cmd:"" help:"Show or clear the cache."`
	Lab   labCmd   `cmd:"" help:"Run a private RPKI, for trying and testing."`
}
