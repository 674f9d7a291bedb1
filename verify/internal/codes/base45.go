package codes

import "strings"

// base45Digits is the alphabet of RFC 9285, which is QR's alphanumeric set.
const base45Digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ $%*+-./:"

// encodeBase45 writes two bytes as three digits and a last odd byte as two,
// least significant digit first.
func encodeBase45(data []byte) string {
	var text strings.Builder
	for len(data) > 0 {
		size := min(2, len(data))
		value := 0
		for _, b := range data[:size] {
			value = value<<8 | int(b)
		}
		for range size + 1 {
			text.WriteByte(base45Digits[value%45])
			value /= 45
		}
		data = data[size:]
	}
	return text.String()
}

func decodeBase45(text string) (data []byte, ok bool) {
	for len(text) > 0 {
		digits := min(3, len(text))
		value := 0
		for i := digits - 1; i >= 0; i-- {
			digit := strings.IndexByte(base45Digits, text[i])
			if digit < 0 {
				return nil, false
			}
			value = value*45 + digit
		}
		switch {
		case digits == 3 && value <= 0xffff:
			data = append(data, byte(value>>8), byte(value))
		case digits == 2 && value <= 0xff:
			data = append(data, byte(value))
		default:
			return nil, false
		}
		text = text[digits:]
	}
	return data, true
}
