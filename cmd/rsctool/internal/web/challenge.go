package web

import (
	"context"
	"time"

	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

// defaultValidFor is that of "rsctool challenge".
const defaultValidFor = 7 * 24 * time.Hour

// challenge keeps no copy: the client gives its own back with the proof.
func (s *server) challenge(_ context.Context, x *exchange, body *upload) (*verify.ChallengeDocument, error) {
	var (
		provider, account string
		want              resources.List
		validFor          = defaultValidFor
	)
	err := s.read(x.r, body, []option{
		{name: "provider", text: func(text string) error { provider = text; return nil }},
		{name: "account", text: func(text string) error { account = text; return nil }},
		resourcesOption("resources", &want),
		durationOption("valid-for", &validFor),
	})
	if err != nil {
		return nil, err
	} else if provider == "" || account == "" || len(want) == 0 {
		return nil, refuse(badRequest, "a challenge needs the fields provider, account and resources")
	}
	challenge, err := verify.NewChallenge(provider, account, want, time.Now().Add(validFor))
	if err != nil {
		return nil, refuse(badRequest, "%v", err)
	}
	document := challenge.Document()
	if len(document.Text) > smallUpload {
		return nil, refuse(tooLarge, "the challenge would be over the limit of %d bytes that /v1/verify has for one: ask for fewer resources", smallUpload)
	}
	return &document, nil
}
